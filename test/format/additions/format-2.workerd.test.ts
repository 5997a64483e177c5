import fixture from '../../fixtures/format-2-additions.json';
import { finishesAdditionsScene } from './outcomes.ts';

finishesAdditionsScene(fixture);
