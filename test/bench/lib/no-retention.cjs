// A diagnostic, for BENCH_NODE_FLAGS=--require=./test/bench/lib/no-retention.cjs. Nest 12.7 puts a
// closure over each request into a WeakMap (`lateHandlerStreams`), which V8's young-generation
// collector treats as alive. This drops that entry in every contender, to show what is left.
const { set } = WeakMap.prototype;

WeakMap.prototype.set = function (key, value) {
  const lateStreams = Array.isArray(key) && key.length === 0 && typeof value === 'function';
  return lateStreams ? this : set.call(this, key, value);
};
