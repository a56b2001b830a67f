import { execFile } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { ROOT } from "../../support/binary.ts";

const GOAL = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:build-classpath";

function pomOf(coordinates) {
  const dependencies = coordinates.map((coordinate) => {
    const [group, artifact, version] = coordinate.split(":");
    if (!version) throw new Error(`expected group:artifact:version, but found "${coordinate}"`);
    return `<dependency><groupId>${group}</groupId><artifactId>${artifact}</artifactId><version>${version}</version></dependency>`;
  });
  return `<project><modelVersion>4.0.0</modelVersion>
<groupId>tailrace</groupId><artifactId>test-service</artifactId><version>1</version>
<dependencies>${dependencies.join("\n")}</dependencies></project>`;
}

function readIfWhole(file) {
  if (!existsSync(file)) return undefined;
  const classpath = readFileSync(file, "utf8").trim();
  return classpath.split(delimiter).every(existsSync) ? classpath : undefined;
}

/**
 * The Java classpath of `group:artifact:version` coordinates and all that they need. The first call fetches
 * them, which can take minutes, so call it at the top of a test file rather than under a test's time limit.
 */
export async function mavenClasspath(coordinates) {
  const pom = pomOf(coordinates);
  const folder = join(ROOT, ".cache/maven", createHash("sha256").update(pom).digest("hex").slice(0, 16));
  const file = join(folder, "classpath");
  const known = readIfWhole(file);
  if (known) return known;

  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, "pom.xml"), pom);
  const draft = `${file}.${process.pid}`;
  await new Promise((resolve, reject) => {
    execFile("mvn", ["--batch-mode", "--quiet", GOAL, `-Dmdep.outputFile=${draft}`], { cwd: folder }, (error, log) => {
      if (error) reject(new Error(`mvn could not fetch ${coordinates.join(", ")}: ${error.message}\n${log}`));
      else resolve();
    });
  });
  renameSync(draft, file);
  return readFileSync(file, "utf8").trim();
}
