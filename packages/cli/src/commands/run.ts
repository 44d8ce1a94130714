import { serve } from '@sluice/service';
import { untilStopped } from '../serving.ts';

export const run = (file: string): Promise<void> => untilStopped(() => serve(file));
