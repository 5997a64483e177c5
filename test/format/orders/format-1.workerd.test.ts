import fixture from '../../fixtures/format-1-orders.json';
import { finishesOrdersScene } from './outcomes.ts';

finishesOrdersScene(fixture);
