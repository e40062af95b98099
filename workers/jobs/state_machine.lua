-- The job state machine. Redis runs each operation atomically, and each is idempotent.
--
-- annuitas:job:ID:record      a hash of the job's status, counters and times, and their seal
-- annuitas:job:ID:request     its resolved request, and :result its result, as JSON
-- annuitas:job:ID:portfolio   its own copy of an uploaded portfolio
-- annuitas:job:ID:blocks      the finished blocks, by index
-- annuitas:job:ID:steps       the open steps: each waits in the queue, or names the process that holds it
-- annuitas:job:ID:deaths      for each step, how many processes crashed while holding it
-- annuitas:job:ID:ended       a short-lived stream that wakes long polls
-- annuitas:jobs:STATUS        job ids by their number, and annuitas:jobs:STATUS:OWNER the same for one key
-- annuitas:workers            the time of each worker process's last heartbeat
-- annuitas:consuming          the same for those that are being given messages
-- annuitas:holding:PROCESS    the job that it was running at that heartbeat

local REVIEW, WAITING = '-1', ''
local WORKERS, CONSUMING, EXPIRING = 'annuitas:workers', 'annuitas:consuming', 'annuitas:jobs-expiring'

local id = ARGV[2]
local function key(part) return 'annuitas:job:' .. id .. ':' .. part end
local function get(field) return redis.call('HGET', key('record'), field) end
local function count(field) return tonumber(get(field)) end
local function index(status, owner) return 'annuitas:jobs:' .. status .. (owner and ':' .. owner or '') end

local changed = false
local function set(...)
  changed = true
  redis.call('HSET', key('record'), ...)
end

-- A checksum of the record that doesn't depend on the order of its fields. `records.py` has the same.
local function seal()
  local fields, sum = redis.call('HGETALL', key('record')), 0
  for at = 1, #fields, 2 do
    if fields[at] ~= 'seal' and fields[at] ~= 'block_times' then
      sum = (sum + tonumber(redis.sha1hex(fields[at] .. '=' .. fields[at + 1]):sub(1, 12), 16)) % 2 ^ 48
    end
  end
  return string.format('%.0f', sum)
end

-- A damaged record is never changed, which would seal the damage in. Format 1 has no seal.
local intact = get('seal') == seal() or (get('format') == '1' and not get('seal'))

-- What is renewed every second stays out of Redis's log, so that an idle service needs no disk.
local function unlogged() redis.set_repl(redis.REPL_NONE) end

local function now()
  local time = redis.call('TIME')
  return time[1] + time[2] / 1e6
end

local function stamp(seconds) return string.format('%.6f', seconds) end

-- Whether the job is queued or running, and if a build is given, under that build.
local function active(build)
  local status = get('status')
  return intact and (status == 'queued' or status == 'running') and (build == '' or build == get('build'))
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

local function block_times()
  local times = {}
  for time in (get('block_times') or ''):gmatch('%d+%.?%d*') do table.insert(times, tonumber(time)) end
  return times
end

-- Notes that a block has ended, or that the first has begun. Only the last few times are kept, so that the
-- pace follows blocks that grow, other jobs that come and go, and a pause of the service.
local function note_time()
  local times = block_times()
  table.insert(times, now())
  while #times > 8 + 4 * redis.call('ZCARD', WORKERS) do table.remove(times, 1) end
  set('block_times', cjson.encode(times))
end

-- The blocks that are wanted so far and not done, at that pace.
local function estimate_time_left()
  local times = block_times()
  if #times < 2 then return end
  local pace = math.max(times[#times] - times[1], 0) / (#times - 1)
  set('seconds_left', string.format('%.1f', pace * (count('wanted') - redis.call('HLEN', key('blocks')))))
end

local function forget_pace() redis.call('HDEL', key('record'), 'block_times', 'seconds_left') end

local operations = {}

-- Returns the outcome that a submission would have now, and the job's id.
function operations.admit(owner, most_active, idempotency, fingerprint)
  local earlier = idempotency ~= '' and redis.call('GET', idempotency)
  if earlier then
    local same = redis.call('HGET', 'annuitas:job:' .. earlier .. ':record', 'fingerprint') == fingerprint
    return {same and 'repeated' or 'conflict', earlier}
  end
  local running = redis.call('ZCARD', index('queued', owner)) + redis.call('ZCARD', index('running', owner))
  return {running < tonumber(most_active) and 'accepted' or 'too_many', id}
end

-- Returns the outcome, the job's id, and the steps to publish. A job that wants no block yet starts with a
-- review, which plans it.
function operations.submit(owner, most_active, idempotency, fingerprint, request, ...)
  local outcome, known_id = unpack(operations.admit(owner, most_active, idempotency, fingerprint))
  if outcome ~= 'accepted' then
    redis.call('DEL', key('portfolio'))
    return {outcome, known_id, {}}
  end
  set('owner', owner, 'number', redis.call('INCR', 'annuitas:jobs-accepted'), 'created_at', stamp(now()), ...)
  if idempotency ~= '' then
    redis.call('SET', idempotency, id)
    set('idempotency', idempotency, 'fingerprint', fingerprint)
  end
  redis.call('SET', key('request'), request)
  redis.call('PERSIST', key('portfolio'))
  set_status('queued')
  if count('wanted') > 0 then return {outcome, id, fill_window()} end
  redis.call('HSET', key('steps'), REVIEW, WAITING)
  return {outcome, id, {tonumber(REVIEW)}}
end

-- A step that is done, or held by another process, is refused: that is a message delivered twice.
function operations.claim(build, step, process)
  if not active(build) then return 0 end
  local holder = redis.call('HGET', key('steps'), step)
  if holder ~= WAITING and holder ~= process then return 0 end
  redis.call('HSET', key('steps'), step, process)
  record_heartbeat(process)
  if step ~= REVIEW and not get('block_times') then note_time() end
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
function operations.request_blocks(build, blocks, most_blocks)
  if not active(build) or tonumber(blocks) <= count('wanted') then return {} end
  set('wanted', blocks, 'most_blocks', math.max(count('most_blocks'), tonumber(most_blocks)))
  estimate_time_left()
  redis.call('HDEL', key('steps'), REVIEW)
  return fill_window()
end

function operations.finish(build, status, outcome, checksum)
  if not active(build) then return 0 end
  set_status(status)
  forget_pace()
  local expires = now() + count('retention_seconds')
  set('ended_at', stamp(now()), 'expires_at', stamp(expires))
  redis.call('ZADD', EXPIRING, stamp(expires), id)
  if status == 'failed' then set('error', outcome) end
  if status == 'succeeded' then
    redis.call('SET', key('result'), outcome)
    set('progress', 1, 'result_checksum', checksum)
  end
  redis.call('UNLINK', key('blocks'), key('portfolio'), key('steps'), key('deaths'))
  redis.call('XADD', key('ended'), '*', 'status', status)
  redis.call('EXPIRE', key('ended'), 10)
  return 1
end

-- It is given every list of jobs if the record is damaged, as that can't say which of them hold it.
function operations.delete(...)
  operations.finish('', 'cancelled')
  if intact then unindex() end
  for _, list in ipairs({EXPIRING, ...}) do redis.call('ZREM', list, id) end
  local idempotency = get('idempotency')
  if idempotency and redis.pcall('GET', idempotency) == id then redis.call('DEL', idempotency) end
  redis.call('UNLINK', key('request'), key('result'), key('blocks'), key('portfolio'), key('steps'), key('deaths'))
  return redis.call('UNLINK', key('record'))
end

-- Releases the steps of processes that have died, or that have moved on because Redis lost their last
-- writes in a failover. Returns the waiting steps, and the most crashes on one of them.
function operations.recover(build)
  local waiting, most = {}, 0
  if not active(build) then return {waiting, most} end
  -- Only damage leaves a job with no step. The review then finds what is missing.
  for _, step in ipairs(redis.call('HKEYS', key('steps'))) do
    if not (step == REVIEW or step:match('^%d+$')) then redis.call('HDEL', key('steps'), step) end
  end
  if redis.call('EXISTS', key('steps')) == 0 then redis.call('HSET', key('steps'), REVIEW, WAITING) end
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
      most = math.max(most, tonumber(redis.call('HGET', key('deaths'), step)) or 0)
    end
  end
  return {waiting, most}
end

-- Starts the job again, under the same build or another, with a review of no blocks, which plans it afresh.
function operations.adopt(old_build, build)
  if not active(old_build) then return 0 end
  redis.call('UNLINK', key('blocks'), key('steps'), key('deaths'))
  set('build', build, 'wanted', 0, 'opened', 0)
  forget_pace()
  redis.call('HSET', key('steps'), REVIEW, WAITING)
  return 1
end

-- Returns whether the process's current job is still active.
function operations.heartbeat(build, process, consuming)
  if id == '' then unlogged() end
  record_heartbeat(process)
  unlogged()
  if consuming == '1' then redis.call('ZADD', CONSUMING, stamp(now()), process) else redis.call('ZREM', CONSUMING, process) end
  return active(build) and 1 or 0
end

-- Gives one process of a build the next round of reconciling. Returns the processes that are alive.
function operations.start_reconciling(build, milliseconds, timeout)
  unlogged()
  local last = tonumber(redis.call('HGET', 'annuitas:reconciled', build)) or 0
  if math.abs(now() - last) < milliseconds / 1000 then return nil end
  redis.call('HSET', 'annuitas:reconciled', build, stamp(now()))
  for _, list in ipairs({WORKERS, CONSUMING}) do redis.call('ZREMRANGEBYSCORE', list, '-inf', stamp(now() - timeout)) end
  return redis.call('ZRANGE', WORKERS, 0, -1)
end

function operations.count_live(timeout) return redis.call('ZCOUNT', CONSUMING, stamp(now() - timeout), '+inf') end

-- The list and the job's own record must both say that its time is up.
function operations.expired()
  local due = {}
  for _, job in ipairs(redis.call('ZRANGE', EXPIRING, '-inf', stamp(now()), 'BYSCORE', 'LIMIT', 0, 500)) do
    local expires = tonumber(redis.call('HGET', 'annuitas:job:' .. job .. ':record', 'expires_at')) or 0
    if expires > now() then redis.call('ZADD', EXPIRING, stamp(expires), job) else table.insert(due, job) end
  end
  return due
end

local answer = operations[ARGV[1]](unpack(ARGV, 3))
if changed and get('format') and get('format') ~= '1' then redis.call('HSET', key('record'), 'seal', seal()) end
return answer
