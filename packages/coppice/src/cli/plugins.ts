import { existsSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { type Codec, describeValue, hasMethod, isMethod, type Method } from '@coppice/core';
import { BASIC_METHODS, methods } from '../catalogue.js';
import { autoOver } from '../families/selection.js';
import { refuseUsage } from './failure.js';

/** The built-in methods with those of the plugins, and the plugins' codecs. */
export interface Toolkit {
  readonly methods: readonly Method[];
  readonly codecs: readonly Codec[];
}

function isCodec(value: unknown): value is Codec {
  return hasMethod(value, 'decode') && typeof (value as Codec).kind === 'string';
}

function refusePlugin(specifier: string, error: unknown): never {
  const reason = error instanceof Error ? error.message : error;
  return refuseUsage(`Cannot load the plugin ${describeValue(specifier)}: ${reason}`);
}

/** A package as the working directory sees it. It throws if there is none. */
export async function locatePackage(specifier: string): Promise<URL> {
  // Node's own resolver cannot start from the working directory without a flag.
  const { moduleResolve } = await import('import-meta-resolve');
  return moduleResolve(specifier, pathToFileURL(`${process.cwd()}/`), new Set(['node', 'import']));
}

async function locatePlugin(specifier: string): Promise<URL> {
  const path = resolve(specifier);
  if (existsSync(path) && statSync(path).isFile()) return pathToFileURL(path);
  try {
    return await locatePackage(specifier);
  } catch (error) {
    const isAbsent = (error as NodeJS.ErrnoException).code === 'ERR_MODULE_NOT_FOUND';
    const absent = `there is no such file or package in ${process.cwd()}.`;
    return refusePlugin(specifier, isAbsent ? absent : error);
  }
}

async function exportsOf(specifier: string): Promise<unknown[]> {
  const { href } = await locatePlugin(specifier);
  const namespace = await import(href).catch((error) => refusePlugin(specifier, error));
  // What a CommonJS module exports may be reachable only through its default.
  return [...Object.values(namespace), ...Object.values(namespace.default ?? {})];
}

/** Imports each plugin, from the working directory, and gathers its methods and codecs. */
export async function loadToolkit(specifiers: readonly string[] = []): Promise<Toolkit> {
  const byName = new Map(methods.map((method) => [method.info.name, method]));
  const builtIn = new Set(byName.keys());
  const codecs: Codec[] = [];
  for (const specifier of specifiers) {
    const plugin = `The plugin ${describeValue(specifier)}`;
    const values = await exportsOf(specifier);
    if (!values.some((value) => isMethod(value) || isCodec(value))) {
      refuseUsage(`${plugin} exports neither a method from defineLearner nor a codec.`);
    }
    codecs.push(...values.filter(isCodec));
    for (const method of values.filter(isMethod)) {
      const { name, packageName } = method.info;
      const owner = byName.get(name)?.info.packageName ?? packageName;
      if (owner !== packageName) refuseUsage(`${plugin} has a method "${name}", as ${owner} does.`);
      byName.set(name, method);
    }
  }
  const added = [...byName.values()].filter(({ info }) => !builtIn.has(info.name));
  if (added.length > 0) byName.set('auto', autoOver(BASIC_METHODS, added));
  return { methods: [...byName.values()], codecs };
}

/** The method of this name. */
export function findMethod(toolkit: Toolkit, name: string): Method {
  const method = toolkit.methods.find(({ info }) => info.name === name);
  if (method) return method;
  const names = toolkit.methods.map(({ info }) => info.name).join(', ');
  return refuseUsage(`There is no method ${describeValue(name)}. The methods are ${names}.`);
}
