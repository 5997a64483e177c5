// Loaded before the test runner, so that all of this folder runs where there is nothing but loopback.
import { confineToLoopback } from '../../scripts/launch/loopback-only.ts';

confineToLoopback('only their settings keep these tests on loopback');
