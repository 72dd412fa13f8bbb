// A contender's own process. It answers each message with its CPU time and its memory.
const [module, name, platform, options] = process.argv.slice(2);
const contenders = await import(`../contenders/${module}.js`);
process.send(await contenders[name](platform, JSON.parse(options)));

process.on('message', (question) => {
  if (question === 'memory') globalThis.gc();
  const { user, system } = process.cpuUsage();
  process.send({ cpu: user + system, ...(question === 'memory' && process.memoryUsage()) });
});
process.on('disconnect', () => process.exit());
