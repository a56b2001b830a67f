// The parts that we use of packages, or of files within them, that come without types.

declare module "snappyjs" {
  const snappy: { compress(bytes: Buffer): Buffer };
  export default snappy;
}

declare module "kafkajs/src/protocol/encoder.js" {
  export default class Encoder {
    constructor(initialBytes?: number);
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
    readonly request: object;
    readonly response: object;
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
      scheduleCheckPendingRequests(): void;
      destroy(): void;
    };
    connect(): Promise<unknown>;
    authenticate(): Promise<void>;
    setVersions(versions: object): void;
    setSupportAuthenticationProtocol(isSupported: boolean): void;
    send(call: { request: object; response: object }): Promise<unknown>;
    processData(chunk: Buffer): void;
    rejectRequests(error: Error): void;
  }
}
