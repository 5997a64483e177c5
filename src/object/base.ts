export { DurableObject, env as workerEnv } from 'cloudflare:workers';
