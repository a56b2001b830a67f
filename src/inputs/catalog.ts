import type { Catalog } from "../plugin/catalog.ts";
import type { Input, InputContext } from "../plugin/input.ts";

export const INPUTS: Catalog<Input, InputContext> = {
  "aws-s3": () => import("./s3/create.ts"),
  beats: () => import("./beats/create.ts"),
  container: () => import("./file/create.ts"),
  docker: () => import("./file/create.ts"),
  filestream: () => import("./file/create.ts"),
  kubernetes_events: () => import("./kubernetes-events.ts"),
  journald: () => import("./journald/create.ts"),
  log: () => import("./file/create.ts"),
  s3: () => import("./s3/create.ts"),
  stdin: () => import("./stdin/create.ts"),
};
