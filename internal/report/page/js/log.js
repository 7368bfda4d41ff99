// The frames that a report holds of a log, and the signals in them.

/** @typedef {{bus: string, id: string, length: number, kind?: "error" | "remote"}} Shape all of a frame but its time and data */
/** @typedef {{count: number, total: number, origin: number, shapes: Shape[], data: string}} Packed as packedFrames in frames.go describes it */
/** @typedef {{start: number, bits: number, big_endian?: boolean, signed?: boolean}} Bits */
/** @typedef {Bits & {float?: boolean, factor: number, offset: number, when?: {field: Bits, ranges: [number, number][]}[]}} Coding */

/** Frames are known by their numbers, from 0. */
export class Log {
  #shapeNumbers;
  /** Where each frame's payload begins in #bytes. */
  #places;
  /** Where the payloads of each shape begin. */
  #starts;
  #bytes;

  /** @param {Packed} packed */
  static async unpack(packed) {
    const zipped = new Blob([Uint8Array.from(atob(packed.data), (character) => character.charCodeAt(0))]);
    const bytes = await new Response(zipped.stream().pipeThrough(new DecompressionStream("gzip"))).arrayBuffer();
    return new Log(packed, new Uint8Array(bytes));
  }

  /**
   * @param {Packed} packed
   * @param {Uint8Array} bytes
   */
  constructor({ count, total, origin, shapes }, bytes) {
    this.count = count;
    this.total = total;
    this.origin = origin;
    this.shapes = shapes;
    let at = 0;
    const varint = () => {
      let value = 0;
      for (let scale = 1; ; scale *= 128) {
        const byte = bytes[at++];
        value += (byte & 127) * scale;
        if (byte < 128) return value;
      }
    };
    this.#shapeNumbers = Uint32Array.from({ length: count }, varint);
    let micros = 0;
    /** Seconds on the timeline. */
    this.times = Float64Array.from({ length: count }, () => {
      const zigzag = varint();
      micros += zigzag % 2 ? -(zigzag + 1) / 2 : zigzag / 2;
      return micros / 1e6;
    });

    const sizes = shapes.map(() => 0);
    const within = this.#shapeNumbers.map((shape) => {
      sizes[shape] += shapes[shape].length;
      return sizes[shape] - shapes[shape].length;
    });
    this.#starts = shapes.map(({ length }, shape) => {
      const start = at;
      at += sizes[shape];
      for (let i = start + length; i < at; i++) bytes[i] ^= bytes[i - length];
      return start;
    });
    this.#places = within.map((place, frame) => place + this.#starts[this.#shapeNumbers[frame]]);
    this.#bytes = bytes;
  }

  /** @param {number} frame */
  shape(frame) {
    return this.shapes[this.#shapeNumbers[frame]];
  }

  /** @param {number} frame */
  payload(frame) {
    return this.#bytes.subarray(this.#places[frame], this.#places[frame] + this.shape(frame).length);
  }

  /**
   * The bits in which a frame differs from the previous one of its ID and length.
   * @param {number} frame
   */
  changes(frame) {
    const [place, { length }] = [this.#places[frame], this.shape(frame)];
    const isFirst = place === this.#starts[this.#shapeNumbers[frame]];
    return [...this.payload(frame)].map((byte, i) => (isFirst ? 0 : byte ^ this.#bytes[place - length + i]));
  }

  /** @param {(shape: Shape) => boolean} test */
  select(test) {
    const wanted = this.shapes.map(test);
    /** @type {number[]} */
    const frames = [];
    this.#shapeNumbers.forEach((shape, frame) => wanted[shape] && frames.push(frame));
    return frames;
  }

  /**
   * Every value of a signal.
   * @param {{bus: string, id: string}} message
   * @param {Coding} coding
   */
  series({ bus, id }, coding) {
    /** @type {{xs: number[], ys: number[]}} */
    const series = { xs: [], ys: [] };
    for (const frame of this.select((shape) => shape.bus === bus && shape.id === id && !shape.kind)) {
      const value = decode(coding, this.payload(frame));
      if (value === undefined || !Number.isFinite(value)) continue;
      series.xs.push(this.times[frame]);
      series.ys.push(value);
    }
    return series;
  }
}

/**
 * The number in some bits of a payload, or undefined if it is too short for them.
 * @param {Bits} field
 * @param {Uint8Array} payload
 */
function unsigned({ start, bits, big_endian: bigEndian }, payload) {
  const first = bigEndian ? start ^ 7 : start; // big-endian fields run on from each byte's highest bit
  const last = first + bits - 1;
  if (last >= 8 * payload.length) return undefined;
  const bytes = [...payload.subarray(first >> 3, (last >> 3) + 1)];
  const whole = (bigEndian ? bytes : bytes.reverse()).reduce((sum, byte) => (sum << 8n) | BigInt(byte), 0n);
  return BigInt.asUintN(bits, whole >> BigInt(bigEndian ? 7 - (last & 7) : first & 7));
}

/**
 * The physical value of a signal, or undefined if the payload does not carry it.
 * @param {Coding} coding
 * @param {Uint8Array} payload
 */
export function decode(coding, payload) {
  const onPage = (coding.when ?? []).every(({ field, ranges }) => {
    const page = Number(unsigned(field, payload));
    return ranges.some(([low, high]) => low <= page && page <= high);
  });
  const bits = onPage ? unsigned(coding, payload) : undefined;
  if (bits === undefined) return undefined;
  let raw = Number(coding.signed ? BigInt.asIntN(coding.bits, bits) : bits);
  if (coding.float) {
    const view = new DataView(new ArrayBuffer(8));
    view.setBigUint64(0, bits);
    raw = coding.bits === 32 ? view.getFloat32(4) : view.getFloat64(0);
  }
  return raw * coding.factor + coding.offset;
}

/**
 * Reads bits as incidents write them: "5", "0-15" or "7|16@0", with a DBC's sign if need be.
 * @param {string} text
 * @returns {Coding | undefined}
 */
export function parseBits(text) {
  const [, start, end, size, order, sign] = text.match(/^(?:bits? )?(\d{1,3})(?:-(\d{1,3})|\|(\d{1,2})@([01])([+-]?))?$/) ?? [];
  const bits = size ? Number(size) : Number(end ?? start) - Number(start) + 1;
  return bits >= 1 && bits <= 64 ? { start: Number(start), bits, big_endian: order === "0", signed: sign === "-", factor: 1, offset: 0 } : undefined;
}
