// CommonJS, because `require` is the one synchronous lazy import that both Bun's bundler and Deno follow.
export = (): unknown => require("re2js");
