import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { parseAllDocuments } from "yaml";
import { cachedFolder } from "./npm-package.ts";

export const K8S = join(import.meta.dirname, "../k8s");

/** conda-forge's builds, since Debian has no Helm. */
const PACKAGES = { helm: "kubernetes-helm=4.2.0", kubectl: "kubernetes-client=1.34.3" };

/** The pinned one where micromamba can install it, else the one on the PATH. */
export function toolPath(tool: keyof typeof PACKAGES): string {
  if (!Bun.which("micromamba")) {
    if (Bun.which(tool)) return tool;
    throw new Error(`this needs ${tool}: put it on the PATH, or install micromamba, which then fetches it`);
  }
  const folder = cachedFolder(PACKAGES[tool].replace("=", "-"), (draft) => {
    const args = ["create", "-qy", "-p", join(draft, "env"), "--override-channels", "-c", "conda-forge"];
    execFileSync("micromamba", [...args, PACKAGES[tool]], { stdio: ["ignore", "ignore", "inherit"] });
  });
  return join(folder, "env/bin", tool);
}

export const parseObjects = (text: string) => parseAllDocuments(text).flatMap((document) => document.toJS() ?? []);

/** Neither command asks a cluster anything. */
function render(tool: "helm" | "kubectl", args: string[], input = "") {
  return parseObjects(execFileSync(toolPath(tool), args, { input, encoding: "utf8", stdio: "pipe" }));
}

/** The chart's objects for these values. */
export function renderChart(values: object = {}, release = "tailrace", namespace = "tailrace") {
  const args = ["template", release, join(K8S, "chart"), "--namespace", namespace, "--values", "-"];
  return render("helm", args, JSON.stringify(values));
}

export const kustomize = (folder: string) => render("kubectl", ["kustomize", folder]);
