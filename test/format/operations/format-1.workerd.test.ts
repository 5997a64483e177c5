import fixture from '../../fixtures/format-1-operations.json';
import { finishesOperationsScene } from './outcomes.ts';

finishesOperationsScene(fixture);
