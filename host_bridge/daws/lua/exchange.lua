-- A host's side of the exchange folder: hand over a job, see that it is served, fetch the answer.
-- Every error raised here is a message for the musician.

local json = require("json")
local setup = require("setup") -- written by `sepplugin install-host`

local STALE_SECONDS = 10 -- a server that has been silent so long is gone
local GRACE_SECONDS = 3 -- its sign of life can be unreadable for a moment
local START_SECONDS = 90
local BLEED = "bleed" -- the name of the source that holds the other tracks

local function place(...)
  return table.concat({ setup.exchange, ... }, "/")
end

local function read(path)
  local file = io.open(path, "rb")
  if not file then
    return nil
  end
  local text = file:read("a")
  file:close()
  return json.decode(text)
end

local function write(path, text)
  local file, problem = io.open(path .. ".tmp", "wb")
  if file then
    problem = select(2, file:write(text))
    problem = select(2, file:close()) or problem
    problem = problem or select(2, os.rename(path .. ".tmp", path))
  end
  if problem then
    os.remove(path .. ".tmp")
    error("Can't write to the exchange folder: " .. problem, 0)
  end
end

local function served(review)
  local server = read(place("server.json"))
  return server and os.time() - server.alive < STALE_SECONDS and (server.panel or not review)
end

local function start_server(kind, launch)
  if setup.flatpak then
    error("A DAW in Flatpak can't start sepplugin. Run 'sepplugin " .. kind .. "' first.", 0)
  end
  local program = io.open(setup.commands[kind][1], "rb")
  if not program then
    error("sepplugin has been moved or removed. Run 'sepplugin install-host' again.", 0)
  end
  program:close()
  launch(setup.commands[kind])
end

-- Return the names in a label such as "sources: vocals, band", or nil for any other label.
local function listed_sources(text)
  local word, list = text:match("^%s*(%a+)%s*:(.*)$")
  if word and word:lower() == "sources" then
    local sources = {}
    for name in list:gmatch("[^,%s][^,]*") do
      sources[#sources + 1] = name:match("^(.-)%s*$")
    end
    return sources
  end
end

-- Return a label in Audacity's layout, which has room for frequencies.
local function label_lines(label)
  local text = label.text:gsub("[\0-\31]", " ")
  local lines = json.number(label.start) .. "\t" .. json.number(label.stop) .. "\t" .. text .. "\n"
  if label.low then
    return lines .. "\\\t" .. json.number(label.low) .. "\t" .. json.number(label.high) .. "\n"
  end
  return lines
end

local Request = {}
Request.__index = Request

-- `region` has `audio` (a path, or a list of mono files), `start` and `stop` in seconds of the
-- file, `position` on the timeline, and `labels`: {text, start, stop, low, high} in file time.
-- With `to_end`, the job runs to the end of the file, wherever sepplugin finds that.
-- `clip` is the start and stop of all that the clip plays, of which this may be a part.
-- `action` is "separate", "panel" or "bleed". `launch` starts a program from a list of arguments, without waiting for it.
function Request.new(region, action, launch)
  local job = {
    version = 1,
    audio = region.audio,
    start = region.start,
    position = region.position,
    clip = region.clip,
    review = action == "panel",
  }
  if not region.to_end then
    job["end"] = region.stop
  end
  local lines = {}
  if action == "bleed" then
    job.bleed, job.offsets, job.gains = { [BLEED] = region.bleed }, region.offsets, { [BLEED] = 0 }
  end
  for _, label in ipairs(job.bleed and {} or region.labels) do
    local sources = listed_sources(label.text)
    if sources then
      job.sources = sources
    elseif math.max(label.start, region.start) < math.min(label.stop, region.stop) then
      lines[#lines + 1] = label_lines(label)
    end
  end
  if #lines == 0 and not job.sources and action == "separate" then
    error(
      "Nothing is marked here. Name a range of the timeline after what sounds in it, such as "
        .. "'vocals' or 'no vocals', or use 'Open in sepplugin panel' and draw.",
      0
    )
  end
  local name = ("%s-%s-%04x"):format(setup.host, os.date("%Y%m%d-%H%M%S"), math.random(0xffff))
  local server = job.review and "panel" or "serve"
  return setmetatable({ name = name, job = job, lines = lines, launch = launch, server = server }, Request)
end

-- Return the seconds for which two regions sound together. `speed` is their rate of play.
local function shared_seconds(one, other)
  local function stop(region)
    return region.position + (region.stop - region.start) / (region.speed or 1)
  end
  return math.min(stop(one), stop(other)) - math.max(one.position, other.position)
end

-- Return the second of a region's file that would sound at the timeline's start.
local function origin(region)
  return region.start - region.position * (region.speed or 1)
end

-- Return those of `regions` that sound with one of another `track`, each with the files of such
-- others as `bleed`, and their `offsets` against its own.
function Request.with_bleed(regions)
  local found = {}
  for _, region in ipairs(regions) do
    local longest = {}
    region.bleed, region.offsets = {}, {}
    for _, other in ipairs(regions) do
      local seconds = other.track ~= region.track and other.speed == region.speed and shared_seconds(region, other) or 0
      for _, path in ipairs(type(other.audio) == "table" and other.audio or { other.audio }) do
        if seconds > (longest[path] or 0) then
          region.bleed[#region.bleed + 1] = not longest[path] and path or nil
          longest[path], region.offsets[path] = seconds, origin(other) - origin(region)
        end
      end
    end
    found[#found + 1] = #region.bleed > 0 and region or nil
  end
  if #found == 0 then
    error("Select audio that sounds at the same time on two or more tracks, and run this again.", 0)
  end
  return found
end

function Request:folder()
  return place("outbox", self.name)
end

function Request:labels_path()
  return place(self.name .. ".txt")
end

-- A server makes the folders, so a job is handed over only once there is one.
function Request:hand_over()
  if #self.lines > 0 then
    write(self:labels_path(), table.concat(self.lines))
    self.job.marks = { self:labels_path() }
  end
  write(place("inbox", self.name .. ".json"), json.encode(self.job))
  self.sent = true
end

function Request:keep_served()
  if served(self.job.review) then
    self.missed, self.starting = nil, false
    return self.sent or self:hand_over()
  end
  self.missed = self.missed or os.time()
  local waited = os.time() - self.missed
  if self.starting then
    if waited > START_SECONDS then
      error("sepplugin did not start. Run 'sepplugin " .. self.server .. "' in a terminal to see why.", 0)
    end
  elseif not self.sent or waited > GRACE_SECONDS then
    if self.sent and self.job.review then
      error("The panel was closed before it sent any stems.", 0)
    elseif self.sent and self.restarted then
      error("sepplugin keeps stopping. Run 'sepplugin serve' in a terminal to see why.", 0)
    end
    self.starting, self.restarted = true, self.sent
    start_server(self.server, self.launch)
  end
end

-- Call this often. Returns result.json's content when the stems are ready, and until then nil and
-- the fraction done.
function Request:poll()
  local result = read(place("outbox", self.name, "result.json"))
  local failure = read(place("outbox", self.name, "error.json"))
  if not result and not failure then
    self:keep_served()
    return nil, read(place("working", self.name .. ".progress")) or 0
  end
  self.sent = false
  if failure then
    self.refused = true
    error(failure.message, 0)
  elseif result.version ~= 1 then
    error("This script is older than sepplugin. Run 'sepplugin install-host' again.", 0)
  end
  return result
end

-- Return a few words on how the job stands.
function Request:status(fraction)
  if self.starting then
    return "Starting"
  elseif self.job.review and fraction == 0 then
    return "Waiting for the panel"
  end
  return "Separating: " .. math.floor(100 * fraction) .. "%"
end

-- Tidy up, and cancel the job if it has had no answer.
function Request:close()
  if self.sent and not os.remove(place("inbox", self.name .. ".json")) then
    pcall(write, place("working", self.name .. ".cancel"), "")
  end
  self.sent = false
  os.remove(self:labels_path())
end

-- The rest takes a list of jobs, each with a `name` and a `request`, or else a `problem`.

-- Ask after the first job that has no `result` yet, and say how it stands. Return nil if none is left.
function Request.poll_all(jobs)
  for number, job in ipairs(jobs) do
    if not (job.result or job.problem) then
      local fine, answer, fraction = pcall(job.request.poll, job.request)
      if fine and not answer then
        return (#jobs > 1 and ("%d of %d: "):format(number, #jobs) or "") .. job.request:status(fraction)
      end
      job[fine and "result" or "problem"] = answer
      job.request:close()
      if not fine and not job.request.refused then -- the next would find no server either
        for _, other in ipairs(jobs) do
          other.problem = other.problem or not other.result and "Not done." or nil
        end
      end
    end
  end
end

function Request.close_all(jobs)
  for _, job in ipairs(jobs) do
    if job.request then
      job.request:close()
    end
  end
end

-- Return the jobs' notes as one text, or raise their problems.
function Request.report(jobs)
  local problems, notes = {}, { "done." }
  for _, job in ipairs(jobs) do
    local name = #jobs > 1 and job.name .. ": " or ""
    if job.problem then
      problems[#problems + 1] = name .. job.problem
    else
      for _, note in ipairs(job.result.notes) do
        notes[#notes + 1] = name .. note
      end
    end
  end
  if #problems > 0 then
    error(table.concat(problems, "\n"), 0)
  end
  return table.concat(notes, " ")
end

return Request
