import type { Command } from 'commander';
import { configOf, withStore } from '../command.ts';
import { printJson, say } from '../terminal.ts';

export function mcp(program: Command): void {
  program
    .command('mcp')
    .description('serve the reports to a coding agent, read-only, over the Model Context Protocol on stdio')
    .action(async (_, command: Command) => {
      // A bad configuration should fail the start, where a client shows it.
      configOf(command);
      if (process.stdin.isTTY)
        say('Waiting for an MCP client on stdin. Add this command to your agent; Ctrl-D ends it.');
      const [{ serveRpc }, { methodsOf }] = await Promise.all([
        import('../mcp/json-rpc.ts'),
        import('../mcp/methods.ts'),
      ]);
      // The store is opened for each call, so one that appears or is replaced later is read.
      const methods = methodsOf(program.version() ?? '', (work) => withStore(command, work));
      await serveRpc(process.stdin, methods, (message) => printJson(message, 0));
    });
}
