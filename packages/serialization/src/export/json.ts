import type { Model } from '@coppice/core';
import { checkIsModel, DocumentWriter, spellNumber } from '../format/document-writer.js';
import { FORMAT_VERSION, JSON_FORMAT } from '../format/layout.js';
import { checkLimit } from '../limits.js';
import { checkJsonLimits } from '../text.js';

function isScalar(value: unknown): boolean {
  return typeof value !== 'object' || value === null;
}

/** Indented JSON, in which a list or object of scalars takes one line, and so does a typed array. */
function layOut(value: unknown, indent: string): string {
  if (isScalar(value)) return JSON.stringify(value);
  const members = Array.isArray(value) ? value : Object.values(value as object);
  const isFlatList = (member: unknown) => Array.isArray(member) && member.every(isScalar);
  if (members.every(isScalar) || (members.length === 1 && isFlatList(members[0]))) {
    return JSON.stringify(value);
  }
  const inner = `${indent}  `;
  const names = Array.isArray(value) ? undefined : Object.keys(value as object);
  const lines = members.map((member, index) => {
    const label = names ? `${JSON.stringify(names[index])}: ` : '';
    return inner + label + layOut(member, inner);
  });
  const [opener, closer] = names ? '{}' : '[]';
  return `${opener}\n${lines.join(',\n')}\n${indent}${closer}`;
}

/** Any kind of model as readable JSON, which `load` reads back without loss. */
export function toJson(model: Model): string {
  checkIsModel('toJson', model);
  let valueCount = 0;
  const writer = new DocumentWriter((values) => {
    valueCount += values.length;
    checkLimit('values', valueCount);
    return Array.from(values, spellNumber);
  });
  const document = { format: JSON_FORMAT, version: FORMAT_VERSION, ...writer.model(model) };
  const text = `${layOut(document, '')}\n`;
  checkJsonLimits(new TextEncoder().encode(text));
  return text;
}
