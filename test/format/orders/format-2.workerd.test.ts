import fixture from '../../fixtures/format-2-orders.json';
import { finishesOrdersScene } from './outcomes.ts';

finishesOrdersScene(fixture);
