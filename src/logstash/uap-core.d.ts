declare module "uap-core/regexes.yaml" {
  const text: string;
  export default text;
}
