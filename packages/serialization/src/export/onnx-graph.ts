import { joinBytes } from '@coppice/core';
import { swapIfBigEndian } from '../format/layout.js';
import { bytesField, integerField, integersField } from './protobuf.js';

// Field numbers and codes of onnx.proto.
const MODEL = { irVersion: 1, producer: 2, graph: 7, opset: 8, metadata: 14 };
const GRAPH = { node: 1, name: 2, initializer: 5, input: 11, output: 12 };
const NODE = { input: 1, output: 2, operator: 4, attribute: 5, domain: 7 };
const ATTRIBUTE = { name: 1, integer: 3, tensor: 5, integers: 8, type: 20 };
const ATTRIBUTE_TYPE = { integer: 2, tensor: 4, integers: 7 };
const TENSOR = { shape: 1, type: 2, strings: 6, name: 8, bytes: 9 };
const VALUE = { name: 1, type: 2 };
const TYPE = { tensor: 1 };
const TENSOR_TYPE = { element: 1, shape: 2 };
const SHAPE = { dimension: 1 };
const DIMENSION = { size: 1, name: 2 };
const OPSET = { domain: 1, version: 2 };
const ENTRY = { key: 1, value: 2 };

const IR_VERSION = 10;
const STANDARD_OPSET = 21;
const ML_DOMAIN = 'ai.onnx.ml';
const ML_OPSET = 5;

/** ONNX's codes for the types of elements. */
export const ELEMENT = { uint8: 2, int64: 7, string: 8, bool: 9, double: 11 };

/** A constant. It is a vector unless it has a shape. */
export interface Tensor {
  readonly type: keyof typeof ELEMENT;
  readonly values: readonly (number | string | boolean)[];
  readonly shape?: readonly number[];
}

type Attribute = number | number[] | Tensor;

function tensorFields({ type, values, shape = [values.length] }: Tensor): Uint8Array[] {
  const fields = [integersField(TENSOR.shape, shape), integerField(TENSOR.type, ELEMENT[type])];
  if (type === 'string') {
    return fields.concat(values.map((value) => bytesField(TENSOR.strings, String(value))));
  }
  let elements: Uint8Array | Float64Array | BigInt64Array;
  if (type === 'double') elements = Float64Array.from(values, Number);
  else if (type === 'int64') elements = BigInt64Array.from(values, BigInt);
  else elements = Uint8Array.from(values, Number);
  const bytes = new Uint8Array(elements.buffer);
  swapIfBigEndian(bytes, elements.BYTES_PER_ELEMENT);
  return [...fields, bytesField(TENSOR.bytes, bytes)];
}

function attributeField([name, value]: [string, Attribute]): Uint8Array {
  const typed = (type: keyof typeof ATTRIBUTE_TYPE, content: Uint8Array) =>
    bytesField(NODE.attribute, [
      bytesField(ATTRIBUTE.name, name),
      content,
      integerField(ATTRIBUTE.type, ATTRIBUTE_TYPE[type]),
    ]);
  if (typeof value === 'number') return typed('integer', integerField(ATTRIBUTE.integer, value));
  if (Array.isArray(value)) return typed('integers', integersField(ATTRIBUTE.integers, value));
  return typed('tensor', bytesField(ATTRIBUTE.tensor, tensorFields(value)));
}

/** Describes a value with any number of rows, and `width` columns unless it is a vector. */
function valueFields(name: string, type: Tensor['type'], width?: number): Uint8Array[] {
  const sizes = [bytesField(DIMENSION.name, 'rows')];
  if (width !== undefined) sizes.push(integerField(DIMENSION.size, width));
  const shape = sizes.map((size) => bytesField(SHAPE.dimension, size));
  const tensor = [
    integerField(TENSOR_TYPE.element, ELEMENT[type]),
    bytesField(TENSOR_TYPE.shape, shape),
  ];
  return [bytesField(VALUE.name, name), bytesField(VALUE.type, bytesField(TYPE.tensor, tensor))];
}

/** Builds an ONNX model. Values are known by their names, which most methods take and return. */
export class OnnxGraph {
  readonly #fields: Uint8Array[] = [bytesField(GRAPH.name, 'model')];

  input(name: string, width: number): string {
    this.#fields.push(bytesField(GRAPH.input, valueFields(name, 'double', width)));
    return name;
  }

  output(name: string, value: string, type: Tensor['type'], width?: number): void {
    this.#addNode('Identity', [value], {}, name);
    this.#fields.push(bytesField(GRAPH.output, valueFields(name, type, width)));
  }

  constant(tensor: Tensor): string {
    const name = `constant${this.#fields.length}`;
    const fields = [...tensorFields(tensor), bytesField(TENSOR.name, name)];
    this.#fields.push(bytesField(GRAPH.initializer, fields));
    return name;
  }

  scalar(value: number): string {
    return this.constant({ type: 'double', values: [value] });
  }

  integers(values: readonly number[]): string {
    return this.constant({ type: 'int64', values });
  }

  apply(operator: string, inputs: string[], attributes: Record<string, Attribute> = {}): string {
    const name = `${operator}${this.#fields.length}`;
    this.#addNode(operator, inputs, attributes, name);
    return name;
  }

  encode(metadata: Readonly<Record<string, string>>): Uint8Array<ArrayBuffer> {
    const opset = (domain: string, version: number) =>
      bytesField(MODEL.opset, [
        bytesField(OPSET.domain, domain),
        integerField(OPSET.version, version),
      ]);
    const entry = ([key, value]: [string, string]) =>
      bytesField(MODEL.metadata, [bytesField(ENTRY.key, key), bytesField(ENTRY.value, value)]);
    return joinBytes([
      integerField(MODEL.irVersion, IR_VERSION),
      bytesField(MODEL.producer, 'Coppice'),
      bytesField(MODEL.graph, this.#fields),
      opset('', STANDARD_OPSET),
      opset(ML_DOMAIN, ML_OPSET),
      ...Object.entries(metadata).map(entry),
    ]);
  }

  #addNode(
    operator: string,
    inputs: string[],
    attributes: Record<string, Attribute>,
    name: string,
  ) {
    const fields = [
      ...inputs.map((input) => bytesField(NODE.input, input)),
      bytesField(NODE.output, name),
      bytesField(NODE.operator, operator),
      ...Object.entries(attributes).map(attributeField),
      bytesField(NODE.domain, operator === 'TreeEnsemble' ? ML_DOMAIN : ''),
    ];
    this.#fields.push(bytesField(GRAPH.node, fields));
  }
}
