// KEYS[1] is the stem of a kind's keys. The others are built from it here, so that they get the
// client's own `keyPrefix` too. A record is a hash of `value` and one `owner:<name>` field for each
// owner. An index is a sorted set of ids, scored by expiry.

const RECORD = `local id = ARGV[1]
local record = KEYS[1] .. 'record:' .. id
`;

const HELPERS = `${RECORD}
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)

-- Files the record in its indexes, or takes it out. An index lasts as long as its last record.
local function reindex(expiry)
  for _, field in ipairs(redis.call('HKEYS', record)) do
    if string.sub(field, 1, 6) == 'owner:' then
      local index = KEYS[1] .. field
      if expiry then redis.call('ZADD', index, expiry, id) else redis.call('ZREM', index, id) end
      redis.call('ZREMRANGEBYSCORE', index, '-inf', string.format('(%.0f', now))
      local last = redis.call('ZRANGE', index, -1, -1, 'WITHSCORES')[2]
      if last == 'inf' then
        redis.call('PERSIST', index)
      elseif last then
        redis.call('PEXPIREAT', index, string.format('%.0f', tonumber(last)))
      end
    end
  end
end

local function expire(ttl)
  local expiry = string.format('%.0f', now + ttl)
  reindex(expiry)
  redis.call('PEXPIREAT', record, expiry)
end
`;

/** A script too, because no client answers one from its cache or sends it to a replica. */
export const GET = `${RECORD}return redis.call('HGET', record, 'value')`;

/** Takes the id, the value, the ttl or '', and the owners. */
export const ADD = `${HELPERS}
if redis.call('HSETNX', record, 'value', ARGV[2]) == 0 then return 0 end
for i = 4, #ARGV do redis.call('HSET', record, 'owner:' .. ARGV[i], '') end
if ARGV[3] == '' then reindex('+inf') else expire(ARGV[3]) end
return 1`;

/** Takes the id, the expected value, the new value, and the ttl or ''. */
export const REPLACE = `${HELPERS}
if redis.call('HGET', record, 'value') ~= ARGV[2] then return 0 end
redis.call('HSET', record, 'value', ARGV[3])
if ARGV[4] ~= '' then expire(ARGV[4]) end
return 1`;

export const DELETE = `${HELPERS}
reindex(nil)
return redis.call('DEL', record)`;

/** Asks each record too: the id of one that has expired may be another owner's by now. */
export const LIST = `local field = 'owner:' .. ARGV[1]
local found = {}
for _, id in ipairs(redis.call('ZRANGE', KEYS[1] .. field, 0, -1)) do
  local record = redis.call('HMGET', KEYS[1] .. 'record:' .. id, 'value', field)
  if record[2] then found[#found + 1] = { id, record[1] } end
end
return found`;
