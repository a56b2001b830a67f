import { z } from "zod";
import type { ConfigNode } from "../../config/node.ts";
import { section } from "../../config/schemas.ts";
import type { Services } from "../../plugin/services.ts";
import { type InputSet, isDisabled } from "../input-set.ts";
import { Discoverer } from "./discoverer.ts";
import type { Provider } from "./provider.ts";
import { Recipe } from "./recipe.ts";

const schema = z.object({ providers: z.array(section).default([]) });

async function createProvider(node: ConfigNode, type: string, services: Services): Promise<Provider> {
  if (type === "kubernetes") return (await import("./kubernetes.ts")).create(node, services);
  if (type === "docker") return (await import("./docker.ts")).create(node, services);
  return node.fail(`the provider "${type}" is not supported; there are docker, kubernetes`);
}

/** The providers of `filebeat.autodiscover`, with their templates checked by building each once. */
export async function createDiscoverers(node: ConfigNode, inputs: InputSet, services: Services): Promise<Discoverer[]> {
  const discoverers: Discoverer[] = [];
  const types: string[] = [];
  for (const item of node.parse(schema).providers.filter((each) => !isDisabled(each))) {
    const { type } = item.parse(z.object({ type: z.string() }), "part");
    const earlier = types.filter((other) => other === type).length;
    types.push(type);
    const name = earlier === 0 ? type : `${type}${earlier + 1}`;
    const provider = await createProvider(item.without("enabled"), type, services);
    const recipe = await Recipe.compile(provider, name);
    await inputs.want(name, recipe.samples());
    await inputs.want(name, []);
    discoverers.push(new Discoverer(provider, recipe, name, inputs, services));
  }
  return discoverers;
}
