// The parts that we use of packages, or of files within them, that come without types.

declare module "snappyjs" {
  const snappy: { compress(bytes: Buffer): Buffer };
  export default snappy;
}

declare module "kafkajs/src/protocol/encoder.js" {
  export default class Encoder {
    /** All the room, and how much of it is filled. */
    readonly buf: Buffer;
    offset: number;
    readonly buffer: Buffer;
    writeBoolean(value: boolean): this;
    writeInt16(value: number): this;
    writeInt32(value: number): this;
    writeString(value: string | null): this;
    writeBytes(value: Buffer): this;
  }
}

declare module "kafkajs/src/protocol/error.js" {
  const errors: { createErrorFromCode(code: number): Error & { type: string } };
  export default errors;
}

declare module "kafkajs/src/protocol/requests/index.js" {
  export interface Call {
    readonly request: { readonly apiKey: number };
    readonly response: { decode(reply: Buffer): Promise<{ clientSideThrottleTime?: number }> };
  }
  export type ApiName = "ApiVersions" | "Metadata" | "Produce";
  const protocol: { requests: Record<ApiName, { protocol(choice: { version: number }): (args: object) => Call }> };
  export default protocol;
}

declare module "kafkajs/src/network/connection.js" {
  export default class Connection {
    constructor(options: object);
    /** The size of the reply that is being read. */
    readonly bytesNeeded: number;
    /** Of a SASL login, in ms; 0 for no limit. */
    readonly sessionLifetime: { toNumber(): number };
    reauthenticationThreshold: number;
    readonly requestQueue: {
      readonly pending: readonly unknown[];
      push(request: { entry: object; expectResponse: boolean; sendRequest(): void }): void;
      maybeThrottle(durationMs: number): void;
      scheduleCheckPendingRequests(): void;
      destroy(): void;
    };
    connect(): Promise<unknown>;
    authenticate(): Promise<void>;
    setVersions(versions: object): void;
    setSupportAuthenticationProtocol(isSupported: boolean): void;
    nextCorrelationId(): number;
    processData(chunk: Buffer): void;
    rejectRequests(error: Error): void;
  }
}
