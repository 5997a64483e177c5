import { MemoryStore } from '../../src/testing/memory-store.ts';
import { storeContract } from './store-contract.ts';

storeContract(async (test) => {
  const store = new MemoryStore();
  await test(store, () => store.copy());
});
