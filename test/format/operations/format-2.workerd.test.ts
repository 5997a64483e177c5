import fixture from '../../fixtures/format-2-operations.json';
import { finishesOperationsScene } from './outcomes.ts';

finishesOperationsScene(fixture);
