/** The plugin's own declarations need Vitest's types, which the package is built without. */
declare module 'cloudflare:test' {
  export function runInDurableObject<R>(
    stub: DurableObjectStub,
    callback: (object: DurableObject, state: DurableObjectState) => Promise<R>,
  ): Promise<R>;
}
