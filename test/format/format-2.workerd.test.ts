import fixture from '../fixtures/format-2.json';
import { finishesBasicScene } from './outcomes.ts';

finishesBasicScene(fixture);
