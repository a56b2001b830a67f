import type { ConfigNode } from "../config/node.ts";
import { didYouMean } from "../text/suggest.ts";

/**
 * A module that provides one kind of input, processor or output. `create` validates the settings and may
 * read the files that they name, but opens no socket, starts no timer and writes nothing.
 */
export interface Kind<Product, Context> {
  create(settings: ConfigNode, context: Context): Product | Promise<Product>;
}

/** The kinds by name. Each is loaded only when a config uses it. */
export type Catalog<Product, Context> = Readonly<Record<string, () => Promise<Kind<Product, Context>>>>;

export async function createKind<Product, Context>(
  catalog: Catalog<Product, Context>,
  role: "input" | "processor" | "output",
  name: string,
  settings: ConfigNode,
  context: Context,
): Promise<Product> {
  const load = Object.hasOwn(catalog, name) ? catalog[name] : undefined;
  if (load) return (await load()).create(settings, context);
  const names = Object.keys(catalog);
  return settings.fail(
    `the ${role} "${name}" is not supported${didYouMean(name, names) || `; there are ${names.join(", ")}`}`,
  );
}
