import { serve } from '@sluice/service';
import { runService } from '../run-service.ts';

export const run = (file: string): Promise<void> => runService(() => serve(file));
