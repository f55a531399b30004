type NumberArray = Uint8Array | Int32Array | Uint32Array | Float64Array;

/** `array` if it holds `length` elements, else a copy at least twice its size. */
export function withRoom<T extends NumberArray>(array: T, length: number): T {
  if (length <= array.length) return array;
  const Type = array.constructor as new (length: number) => T;
  const larger = new Type(Math.max(length, Math.min(array.length * 2, 2 ** 32 - 1)));
  larger.set(array);
  return larger;
}

/** The same memory, with Buffer's methods. */
export function asBuffer(view: ArrayBufferView): Buffer {
  return Buffer.from(view.buffer, view.byteOffset, view.byteLength);
}

/** Names are short, and a loop beats `set` with its `subarray` until they are not. */
export function copyBytes(source: Uint8Array, start: number, end: number, target: Uint8Array, at: number): void {
  if (end - start > 64) target.set(source.subarray(start, end), at);
  else for (let from = start, to = at; from < end; from++, to++) target[to] = source[from];
}

export function nextPowerOfTwo(atLeast: number): number {
  return atLeast <= 1 ? 1 : 2 ** (32 - Math.clz32(atLeast - 1));
}
