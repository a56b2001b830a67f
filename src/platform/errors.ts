/** A fault that the user can mend. It is printed as one message, with no stack trace. */
export class UserError extends Error {}

/** The system's code for an error, such as ENOENT. */
export function errorCode(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === "string" ? code : undefined;
}

export function errorMessage(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Whether the operating system raised this, as opposed to a bug of ours, which must crash. */
export function isSystemError(error: unknown): error is Error {
  return /^(E[A-Z0-9]+|UNKNOWN)$/.test(errorCode(error) ?? "");
}

/** Runs `action`, and gives undefined if the operating system refuses it. */
export function attempt<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch (error) {
    if (isSystemError(error)) return undefined;
    throw error;
  }
}
