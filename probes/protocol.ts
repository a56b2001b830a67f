/**
 * Names the state folder that `tailrace probe` or `status` is asking about. Only the forwarder that owns that
 * folder sends the header back, so no other server on the same port can pass for it.
 */
export const FOLDER_HEADER = "tailrace-folder";
