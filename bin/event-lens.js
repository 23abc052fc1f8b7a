#!/usr/bin/env node
import { main } from '../dist/event-lens-cli.mjs';

await main(process.argv.slice(2));
