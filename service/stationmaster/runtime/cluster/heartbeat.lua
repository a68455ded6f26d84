-- Renews all of one replica's leases at once, and reads everyone's.
-- KEYS: when each replica was last heard, what each says of itself, then each site's meta.
-- ARGV: our name, our status, and how the replicas' channels begin.
local last_seen, statuses = KEYS[1], KEYS[2]
local us, status, channel = unpack(ARGV)
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local is_new = redis.call('HSET', last_seen, us, string.format('%.0f', now))
if redis.call('HGET', statuses, us) ~= status then redis.call('HSET', statuses, us, status) end

local replicas, all = {}, redis.call('HGETALL', last_seen)
for index = 1, #all, 2 do
  local name, silence = all[index], math.abs(now - all[index + 1]) -- Redis's clock may have been put back
  if silence > 3600000 then
    redis.call('HDEL', last_seen, name)
    redis.call('HDEL', statuses, name)
  else
    local listeners = redis.call('PUBSUB', 'NUMSUB', channel .. name)[2]
    replicas[#replicas + 1] = {name, silence, listeners, redis.call('HGET', statuses, name) or '{}'}
  end
end

local sites = {}
for index = 3, #KEYS do
  local found = redis.pcall('HMGET', KEYS[index], 'owner', 'epoch', 'commit', 'format', 'mode')
  for place = 1, 5 do found[place] = found[place] or '' end
  sites[#sites + 1] = table.concat(found, ' ')
end
return {replicas, table.concat(sites, '\n'), is_new}
