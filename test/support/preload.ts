import { setDefaultTimeout } from "bun:test";

// Tests wait on conditions, not on time, so the limit only has to outlast a busy machine.
setDefaultTimeout(90_000);
