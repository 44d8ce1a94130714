import type { Command } from 'commander';

export function addPublish(_sluice: Command): void {}
