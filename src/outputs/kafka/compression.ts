import { gzipSync, zstdCompressSync } from "node:zlib";
import { Scratch } from "../../platform/scratch.ts";
import { compressLz4, lz4Bound } from "./lz4.ts";
import { CODEC_NAMES, type Settings } from "./settings.ts";

export interface Compression {
  /** Kafka's number for the codec. */
  readonly id: number;
  /** The result may be overwritten by the next call. */
  compress(records: Buffer): Buffer;
}

async function loadCodec(name: Settings["compression"], level: number): Promise<Compression["compress"]> {
  switch (name) {
    case "none":
      return (records) => records;
    case "gzip":
      return (records) => gzipSync(records, { level });
    case "snappy":
      return (await import("snappyjs")).default.compress;
    case "lz4": {
      const scratch = new Scratch();
      return (records) => compressLz4(records, scratch.take(lz4Bound(records.length)));
    }
    case "zstd":
      return (records) => zstdCompressSync(records);
  }
}

export async function loadCompression({ compression, compression_level: level }: Settings): Promise<Compression> {
  const name = compression === "gzip" && level === 0 ? "none" : compression;
  return { id: CODEC_NAMES.indexOf(name), compress: await loadCodec(name, level) };
}
