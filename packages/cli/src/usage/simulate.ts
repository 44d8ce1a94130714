import type { Command } from 'commander';

export function addSimulate(_sluice: Command): void {}
