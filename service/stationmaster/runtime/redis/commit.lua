-- One step of a site, stored whole or not at all. Safe to repeat: a client may resend after a lost reply.
-- KEYS: meta, trains, seen, journal. ARGV: the values named below, then three counted lists.
local meta, trains, seen, journal = unpack(KEYS)
local format, mode, owner, epoch, number, whole, head, now, ids_kept_for, journal_kept_for = unpack(ARGV, 1, 10)
local record = ARGV[11]

local stored = redis.call('HMGET', meta, 'epoch', 'commit', 'format')
local stored_epoch, stored_number = tonumber(stored[1] or 0), tonumber(stored[2] or 0)
if stored_epoch > tonumber(epoch) or (tonumber(stored[3]) or 0) > tonumber(format) then return 'fenced' end
local is_ours = stored_epoch == tonumber(epoch)
if is_ours and stored_number == tonumber(number) then
  redis.call('HSET', meta, 'commit', number) -- a write, for WAIT to wait for
  return 'stored'
end
if whole == '1' then
  redis.call('HSET', meta, 'owner', owner) -- first, for once a script has written, Redis no longer refuses it memory
  redis.call('DEL', trains, seen)
elseif not is_ours or stored_number ~= number - 1 then
  return 'behind'
end

local at = 12
local function each(width, action)
  local last = at + ARGV[at] * width
  for index = at + 1, last, width do action(ARGV[index], ARGV[index + 1]) end
  at = last + 1
end
each(2, function(key, train) redis.call('HSET', trains, key, train) end)
each(1, function(key) redis.call('HDEL', trains, key) end)
each(2, function(id, time) redis.call('ZADD', seen, time, id) end)
redis.call('ZREMRANGEBYSCORE', seen, '-inf', string.format('(%.0f', now - ids_kept_for))

if record ~= '' then
  redis.call('XADD', journal, '*', 'at', now, 'packed', record, 'format', format)
  -- By the site's clock, which in a rehearsal is not Redis's. A few at a time are more than are added.
  for _ = 1, 4 do
    local oldest = redis.call('XRANGE', journal, '-', '+', 'COUNT', 1)[1]
    local first_field = oldest[2][2] -- the time, or in format 1 JSON that has it
    local time = tonumber(first_field) or tonumber(string.match(first_field, '"at": ?(%d+)') or 0)
    if time >= now - journal_kept_for then break end
    redis.call('XDEL', journal, oldest[1])
  end
end
redis.call('HSET', meta, 'format', format, 'mode', mode, 'epoch', epoch, 'commit', number, 'head', head)
return 'stored'
