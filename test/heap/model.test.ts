import { it } from 'vitest';
import { expectToAgreeWithModel } from '../support/heap-model.js';

it('agrees with a model, through two handles, under any settings', () => expectToAgreeWithModel(25));
