export { serveConsole } from './serve-console.ts';
export { toMermaid } from './to-mermaid.ts';
