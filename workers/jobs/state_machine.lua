-- The job state machine. Redis runs each operation atomically, and each is idempotent.
--
-- annuitas:job:ID:record      a hash of the job's status, counters and times
-- annuitas:job:ID:request     its resolved request, and :result its result, as JSON
-- annuitas:job:ID:portfolio   its own copy of an uploaded portfolio
-- annuitas:job:ID:blocks      the finished blocks, by index
-- annuitas:job:ID:steps       the open steps: each waits in the queue, or names the process that holds it
-- annuitas:job:ID:deaths      for each step, how many processes crashed while holding it
-- annuitas:job:ID:ended       a short-lived stream that wakes long polls
-- annuitas:jobs:STATUS        job ids by their number, and annuitas:jobs:STATUS:OWNER the same for one key
-- annuitas:workers            the time of each worker process's last heartbeat
-- annuitas:holding:PROCESS    the job that it was running at that heartbeat

local REVIEW, WAITING = '-1', ''
local WORKERS, EXPIRING = 'annuitas:workers', 'annuitas:jobs-expiring'

local id = ARGV[2]
local function key(part) return 'annuitas:job:' .. id .. ':' .. part end
local function get(field) return redis.call('HGET', key('record'), field) end
local function count(field) return tonumber(get(field)) end
local function set(...) redis.call('HSET', key('record'), ...) end
local function index(status, owner) return 'annuitas:jobs:' .. status .. (owner and ':' .. owner or '') end

local function now()
  local time = redis.call('TIME')
  return time[1] + time[2] / 1e6
end

local function stamp(seconds) return string.format('%.6f', seconds) end

-- Whether the job is queued or running, and if a build is given, under that build.
local function active(build)
  local status = get('status')
  return (status == 'queued' or status == 'running') and (build == '' or build == get('build'))
end

local function unindex()
  redis.call('ZREM', index(get('status')), id)
  redis.call('ZREM', index(get('status'), get('owner')), id)
end

local function set_status(status)
  if get('status') then unindex() end
  set('status', status)
  redis.call('ZADD', index(status), get('number'), id)
  redis.call('ZADD', index(status, get('owner')), get('number'), id)
end

local function record_heartbeat(process)
  redis.call('ZADD', WORKERS, stamp(now()), process)
  redis.call('SET', 'annuitas:holding:' .. process, id, 'EX', 3600)
end

-- Opens the next blocks, up to two for each worker process, and returns them to be published.
local function fill_window()
  local free_slots = 2 * math.max(redis.call('ZCARD', WORKERS), 1) - redis.call('HLEN', key('steps'))
  local first, steps = count('opened'), {}
  for step = first, math.min(count('wanted'), first + free_slots) - 1 do
    redis.call('HSET', key('steps'), step, WAITING)
    table.insert(steps, step)
  end
  set('opened', first + #steps)
  return steps
end

-- Notes that a block has ended, or that the first has begun. Only the last few times are kept, so that the
-- pace follows blocks that grow, other jobs that come and go, and a pause of the service.
local function note_time()
  local times = cjson.decode(get('block_times') or '[]')
  table.insert(times, now())
  while #times > 8 + 4 * redis.call('ZCARD', WORKERS) do table.remove(times, 1) end
  set('block_times', cjson.encode(times))
end

-- The blocks that are wanted so far and not done, at that pace.
local function estimate_time_left()
  local times = cjson.decode(get('block_times') or '[]')
  if #times < 2 then return end
  local pace = math.max(times[#times] - times[1], 0) / (#times - 1)
  set('seconds_left', string.format('%.1f', pace * (count('wanted') - redis.call('HLEN', key('blocks')))))
end

local function forget_pace() redis.call('HDEL', key('record'), 'block_times', 'seconds_left') end

local operations = {}

-- Returns the outcome, the job's id, and the steps to publish.
function operations.submit(owner, most_active, idempotency, fingerprint, request, ...)
  local earlier = idempotency ~= '' and redis.call('GET', idempotency)
  local running = redis.call('ZCARD', index('queued', owner)) + redis.call('ZCARD', index('running', owner))
  if earlier or running >= tonumber(most_active) then
    redis.call('DEL', key('portfolio'))
    id = earlier or id
    return {not earlier and 'too_many' or get('fingerprint') == fingerprint and 'repeated' or 'conflict', id, {}}
  end
  set('owner', owner, 'number', redis.call('INCR', 'annuitas:jobs-accepted'), 'created_at', stamp(now()), ...)
  if idempotency ~= '' then
    redis.call('SET', idempotency, id)
    set('idempotency', idempotency, 'fingerprint', fingerprint)
  end
  redis.call('SET', key('request'), request)
  redis.call('PERSIST', key('portfolio'))
  set_status('queued')
  return {'accepted', id, fill_window()}
end

-- A step that is done, or held by another process, is refused: that is a message delivered twice.
function operations.claim(build, step, process)
  if not active(build) then return 0 end
  local holder = redis.call('HGET', key('steps'), step)
  if holder ~= WAITING and holder ~= process then return 0 end
  redis.call('HSET', key('steps'), step, process)
  record_heartbeat(process)
  if not get('block_times') then note_time() end
  if get('status') == 'queued' then
    set_status('running')
    set('started_at', stamp(now()))
  end
  return 1
end

-- Returns the steps to publish, and whether this process now holds the review of the blocks.
function operations.store_block(build, step, process, block)
  if not active(build) then return {{}, 0} end
  if redis.call('HDEL', key('steps'), step) == 1 then
    redis.call('HSET', key('blocks'), step, block)
    local done, wanted = redis.call('HLEN', key('blocks')), count('wanted')
    set('progress', math.max(count('progress'), done / (math.max(count('most_blocks'), wanted) + 1)))
    note_time()
    estimate_time_left()
    if done == wanted then redis.call('HSET', key('steps'), REVIEW, process) end
  end
  return {fill_window(), redis.call('HGET', key('steps'), REVIEW) == process and 1 or 0}
end

-- Ends a review that found more blocks to be needed.
function operations.request_blocks(build, blocks)
  if not active(build) or tonumber(blocks) <= count('wanted') then return {} end
  set('wanted', blocks)
  estimate_time_left()
  redis.call('HDEL', key('steps'), REVIEW)
  return fill_window()
end

function operations.finish(build, status, outcome)
  if not active(build) then return 0 end
  set_status(status)
  forget_pace()
  local expires = now() + count('retention_seconds')
  set('ended_at', stamp(now()), 'expires_at', stamp(expires))
  redis.call('ZADD', EXPIRING, stamp(expires), id)
  if status == 'failed' then set('error', outcome) end
  if status == 'succeeded' then
    redis.call('SET', key('result'), outcome)
    set('progress', 1)
  end
  redis.call('UNLINK', key('blocks'), key('portfolio'), key('steps'), key('deaths'))
  redis.call('XADD', key('ended'), '*', 'status', status)
  redis.call('EXPIRE', key('ended'), 10)
  return 1
end

function operations.delete()
  if not get('status') then return 0 end
  operations.finish('', 'cancelled')
  unindex()
  if get('idempotency') then redis.call('DEL', get('idempotency')) end
  redis.call('ZREM', EXPIRING, id)
  redis.call('UNLINK', key('record'), key('request'), key('result'))
  return 1
end

-- Releases the steps of processes that have died, or that have moved on because Redis lost their last
-- writes in a failover. Returns the waiting steps, and the most crashes on one of them.
function operations.recover(build)
  local waiting, most = {}, 0
  if not active(build) then return {waiting, most} end
  for _, step in ipairs(redis.call('HKEYS', key('steps'))) do
    local holder = redis.call('HGET', key('steps'), step)
    local dead = not redis.call('ZSCORE', WORKERS, holder)
    if holder ~= WAITING and (dead or redis.call('GET', 'annuitas:holding:' .. holder) ~= id) then
      holder = WAITING
      redis.call('HSET', key('steps'), step, WAITING)
      if dead then redis.call('HINCRBY', key('deaths'), step, 1) end
    end
    if holder == WAITING then
      table.insert(waiting, tonumber(step))
      most = math.max(most, tonumber(redis.call('HGET', key('deaths'), step) or 0))
    end
  end
  return {waiting, most}
end

-- Starts the job again under another build, with a review of no blocks, which plans it afresh.
function operations.adopt(old_build, build)
  if not active(old_build) then return 0 end
  redis.call('UNLINK', key('blocks'), key('steps'), key('deaths'))
  set('build', build, 'wanted', 0, 'opened', 0)
  forget_pace()
  redis.call('HSET', key('steps'), REVIEW, WAITING)
  return 1
end

-- Returns whether the process's current job is still active.
function operations.heartbeat(build, process)
  record_heartbeat(process)
  return active(build) and 1 or 0
end

-- Gives one process of a build the next round of reconciling. Returns the processes that are alive.
function operations.start_reconciling(build, milliseconds, timeout)
  if not redis.call('SET', 'annuitas:reconciled:' .. build, 1, 'NX', 'PX', milliseconds) then return nil end
  redis.call('ZREMRANGEBYSCORE', WORKERS, '-inf', stamp(now() - timeout))
  return redis.call('ZRANGE', WORKERS, 0, -1)
end

function operations.count_live(timeout) return redis.call('ZCOUNT', WORKERS, stamp(now() - timeout), '+inf') end

function operations.expired() return redis.call('ZRANGE', EXPIRING, '-inf', stamp(now()), 'BYSCORE', 'LIMIT', 0, 500) end

return operations[ARGV[1]](unpack(ARGV, 3))
