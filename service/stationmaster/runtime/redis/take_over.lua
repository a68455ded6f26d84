-- Makes a site the caller's, unless someone other than the predecessor has it. Returns format, mode and the new epoch, or 0.
local our_format, our_mode, us, predecessor, timezone = unpack(ARGV)
local format, mode, epoch, owner = unpack(redis.call('HMGET', KEYS[1], 'format', 'mode', 'epoch', 'owner'))
format, mode = format or our_format, mode or our_mode
local is_readable = format:match('^[1-9]%d*$') and tonumber(format) <= tonumber(our_format)
if not is_readable or mode ~= our_mode or (owner and owner ~= us and owner ~= predecessor) then
  return {format, mode, 0}
end
-- An epoch is also no less than the time, so it still rises after Redis has lost its data.
local time = redis.call('TIME')
epoch = math.max((epoch or 0) + 1, time[1] * 1000 + math.floor(time[2] / 1000))
-- The format stays as it is, until a commit has rewritten the records.
redis.call('HSET', KEYS[1], 'format', format, 'mode', mode, 'epoch', string.format('%.0f', epoch), 'owner', us)
redis.call('HSET', KEYS[1], 'timezone', timezone)
return {format, mode, epoch}
