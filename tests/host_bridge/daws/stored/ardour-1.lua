-- Written by `sepplugin install-host`, which replaces any change made here.
local modules = {}
local function require(name) return modules[name] end

modules.setup = { ["host"] = "ardour", ["exchange"] = "@EXCHANGE@", ["review"] = false, ["takes"] = false, ["flatpak"] = false, ["command"] = { "@PYTHON@", "-P", "-m", "ui", "serve", "--port", "0", "--idle", "600", "--exchange", "@EXCHANGE@" } }

modules.json = (function()
-- JSON, as much as jobs and their answers need. Strings are UTF-8, and null is nil.

local json = {}

-- A host may have set a locale that writes a decimal comma.
function json.number(value)
  return (string.format("%.17g", value):gsub(",", "."))
end

local function quote(text)
  local function escape(letter)
    return string.format("\\u%04x", letter:byte())
  end
  return '"' .. text:gsub('[\0-\31"\\]', escape) .. '"'
end

-- A table is an array unless it has named fields.
function json.encode(value)
  if type(value) == "string" then
    return quote(value)
  elseif type(value) == "number" then
    return json.number(value)
  elseif type(value) == "boolean" then
    return tostring(value)
  end
  local parts = {}
  if value[1] ~= nil or next(value) == nil then
    for index, item in ipairs(value) do
      parts[index] = json.encode(item)
    end
    return "[" .. table.concat(parts, ", ") .. "]"
  end
  for key, item in pairs(value) do
    parts[#parts + 1] = quote(key) .. ": " .. json.encode(item)
  end
  return "{" .. table.concat(parts, ", ") .. "}"
end

-- Each reader takes the text and a place in it, and returns a value and the place after it.
local read_value

local ESCAPES = { b = "\b", f = "\f", n = "\n", r = "\r", t = "\t" }
local WORDS = { ["true"] = true, ["false"] = false }

local function read_escape(text, at)
  local high, low = text:match("^u([dD][89abAB]%x%x)\\u([dD][c-fC-F]%x%x)", at)
  if high then
    local code = 0x10000 + (tonumber(high, 16) - 0xD800) * 0x400 + tonumber(low, 16) - 0xDC00
    return utf8.char(code), at + 11
  end
  local code = text:match("^u(%x%x%x%x)", at)
  if code then
    return utf8.char(tonumber(code, 16)), at + 5
  end
  local letter = text:sub(at, at)
  return ESCAPES[letter] or letter, at + 1
end

local function read_string(text, at)
  local parts = {}
  while true do
    local plain, stop, after = text:match('^([^"\\]*)(["\\])()', at)
    parts[#parts + 1] = assert(plain)
    if stop == '"' then
      return table.concat(parts), after
    end
    parts[#parts + 1], at = read_escape(text, after)
  end
end

local function read_items(text, at, closer)
  local items, index = {}, 0
  local after = text:match("^%s*%" .. closer .. "()", at)
  while not after do
    index = index + 1
    local key = index
    if closer == "}" then
      key, at = read_value(text, at)
      at = assert(text:match("^%s*:()", at))
    end
    items[key], at = read_value(text, at)
    after = text:match("^%s*%" .. closer .. "()", at)
    at = after or assert(text:match("^%s*,()", at))
  end
  return items, after
end

function read_value(text, at)
  local opener, after = text:match('^%s*([{["])()', at)
  if opener == '"' then
    return read_string(text, after)
  elseif opener then
    return read_items(text, after, opener == "{" and "}" or "]")
  end
  local word, stop = text:match("^%s*([%w.+-]+)()", at)
  if word == "null" or WORDS[word] ~= nil then
    return WORDS[word], stop
  end
  return assert(tonumber(word)), stop
end

-- Return the value in `text`, or nil if it is not JSON.
function json.decode(text)
  local whole, value = pcall(read_value, text, 1)
  if whole then
    return value
  end
end

return json
end)()

modules.exchange = (function()
-- A host's side of the exchange folder: hand over a job, see that it is served, fetch the answer.
-- Every error raised here is a message for the musician.

local json = require("json")
local setup = require("setup") -- written by `sepplugin install-host`

local STALE_SECONDS = 10 -- a server that has been silent so long is gone
local GRACE_SECONDS = 3 -- its sign of life can be unreadable for a moment
local START_SECONDS = 90
local COMMAND = setup.review and "sepplugin panel" or "sepplugin serve"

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

local function served()
  local server = read(place("server.json"))
  return server and os.time() - server.alive < STALE_SECONDS and (server.panel or not setup.review)
end

local function start_server(launch)
  if setup.flatpak then
    error("A DAW in Flatpak can't start sepplugin. Run '" .. COMMAND .. "' first.", 0)
  end
  local program = io.open(setup.command[1], "rb")
  if not program then
    error("sepplugin has been moved or removed. Run 'sepplugin install-host' again.", 0)
  end
  program:close()
  launch(setup.command)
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
-- `launch` starts a program from a list of arguments, without waiting for it.
function Request.new(region, launch)
  local job = {
    version = 1,
    audio = region.audio,
    start = region.start,
    position = region.position,
    review = setup.review,
  }
  if not region.to_end then
    job["end"] = region.stop
  end
  local lines = {}
  for _, label in ipairs(region.labels) do
    local sources = listed_sources(label.text)
    if sources then
      job.sources = sources
    elseif math.max(label.start, region.start) < math.min(label.stop, region.stop) then
      lines[#lines + 1] = label_lines(label)
    end
  end
  if #lines == 0 and not job.sources and not setup.review then
    error(
      "Nothing is marked here. Name a range of the timeline after what sounds in it, such as "
        .. "'vocals' or 'no vocals', or use 'Open in sepplugin panel' and draw.",
      0
    )
  end
  local name = ("%s-%s-%04x"):format(setup.host, os.date("%Y%m%d-%H%M%S"), math.random(0xffff))
  return setmetatable({ name = name, job = job, lines = lines, launch = launch }, Request)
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
  if served() then
    self.missed, self.starting = nil, false
    return self.sent or self:hand_over()
  end
  self.missed = self.missed or os.time()
  local waited = os.time() - self.missed
  if self.starting then
    if waited > START_SECONDS then
      error("sepplugin did not start. Run '" .. COMMAND .. "' in a terminal to see why.", 0)
    end
  elseif not self.sent or waited > GRACE_SECONDS then
    if self.sent and setup.review then
      error("The panel was closed before it sent any stems.", 0)
    elseif self.sent and self.restarted then
      error("sepplugin keeps stopping. Run 'sepplugin serve' in a terminal to see why.", 0)
    end
    self.starting, self.restarted = true, self.sent
    start_server(self.launch)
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
  elseif setup.review and fraction == 0 then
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

return Request
end)()

-- The Ardour action: separate the selected region or range, and import the stems in place.

local Request = require("exchange")

local CONSOLIDATE = " Consolidate it first (Range menu), and separate the result."
local SOME_CHANNELS = "This region plays only some channels of its file." .. CONSOLIDATE

-- Return a region's first sample on the timeline, and the one after its last.
local function extent(region)
  local start = region:position():samples()
  return start, start + region:length():samples()
end

-- Return the one audio region under the selection, and the extent of its selected part.
local function selected()
  local selection = Editor:get_selection()
  local first, stop = selection.time:start_sample(), selection.time:end_sample()
  local regions = {}
  local function collect(list)
    for region in list:iter() do
      local from, to = extent(region)
      from = math.max(first, from)
      to = stop < to - 1 and stop or to -- a range made from a region ends on its last sample
      if from < to and not region:to_audioregion():isnil() then
        regions[#regions + 1] = { region, from, to }
      end
    end
  end
  if first >= stop then
    first, stop = 0, math.maxinteger
    collect(selection.regions:regionlist())
  else
    for route in selection.tracks:routelist():iter() do
      if not route:to_track():isnil() then
        collect(route:to_track():playlist():region_list())
      end
    end
  end
  if #regions == 0 then
    error("Select an audio region, or a range on one, and run this again.", 0)
  elseif #regions > 1 then
    error("The selection holds " .. #regions .. " regions. Select one." .. CONSOLIDATE, 0)
  end
  return table.unpack(regions[1])
end

-- An imported file is kept as one mono file a channel; a linked one stays whole.
local function audio_files(region)
  local channels = region:to_audioregion():n_channels()
  local paths, mono, whole = {}, true, true
  for channel = 0, channels - 1 do
    local file = region:source(channel):to_filesource()
    if file:isnil() then
      error("This region is a compound of others." .. CONSOLIDATE, 0)
    end
    paths[channel + 1] = file:path()
    mono = mono and file:channel() == 0
    whole = whole and file:channel() == channel and file:path() == paths[1]
  end
  if not whole and not mono then
    error(SOME_CHANNELS, 0)
  end
  return whole and paths[1] or paths
end

local function describe(region, first, stop)
  local rate = Session:nominal_sample_rate()
  local shift = region:start():samples() - region:position():samples()
  local function in_file(sample)
    return (sample + shift) / rate
  end
  local labels = {}
  for location in Session:locations():list():iter() do
    if location:is_range_marker() or location:is_mark() then
      labels[#labels + 1] = {
        text = location:name(),
        start = in_file(location:start():samples()),
        stop = in_file(location:_end():samples()),
      }
    end
  end
  return {
    audio = audio_files(region),
    start = in_file(first),
    stop = in_file(stop),
    position = first / rate,
    labels = labels,
  }
end

local function launch(command)
  os.forkexec(table.unpack(command))
end

-- Return the result, or nil if the musician cancels. The window keeps Ardour playing and drawing.
local function wait(request, window)
  while true do
    local result, fraction = request:poll()
    if result or window:progress(fraction, request:status(fraction)) then
      return result
    end
    ARDOUR.LuaAPI.usleep(40000)
  end
end

local function import(result, original, first, stop)
  -- A linked file may differ from the region, which Lua can't see beforehand.
  local rate, audio = Session:nominal_sample_rate(), original:to_audioregion()
  if result.sample_rate ~= rate then
    error("This region's file has another sample rate than the session." .. CONSOLIDATE, 0)
  elseif result.channels ~= audio:n_channels() then
    error(SOME_CHANNELS, 0)
  end

  local known = {}
  for route in Session:get_tracks():iter() do
    known[route:name()] = true
  end
  local files = C.StringVector()
  for _, stem in ipairs(result.stems) do
    files:push_back(stem.path)
  end
  local position = math.floor(result.position * rate + 0.5)
  Editor:do_import(
    files, Editing.ImportDistinctFiles, Editing.ImportAsTrack, ARDOUR.SrcQuality.SrcBest,
    ARDOUR.MidiTrackNameSource.SMFTrackName, ARDOUR.MidiTempoMapDisposition.SMFTempoIgnore,
    Temporal.timepos_t(position), ARDOUR.PluginInfo(), ARDOUR.Track(), false
  )

  -- Stems add up to what the region plays only with its gain, and no fade where it has none.
  local from, to = extent(original)
  for route in Session:get_tracks():iter() do
    if not known[route:name()] then
      for region in route:to_track():playlist():region_list():iter() do
        local stem = region:to_audioregion()
        stem:set_scale_amplitude(audio:scale_amplitude())
        stem:set_fade_in_active(first == from and audio:fade_in_active())
        stem:set_fade_out_active(stop == to and audio:fade_out_active())
      end
    end
  end

  -- Ardour has selected a new track, whose stem a second run would take for the recording.
  Editor:deselect_all()
  if first == from and stop == to then
    local views = ArdourUI.SelectionList()
    views:push_back(Editor:regionview_from_region(original))
    Editor:set_selection(views, ArdourUI.SelectionOp.Set)
  end
end

local function separate()
  if not io then
    error("Ardour keeps this script from files. In Preferences, stop sandboxing all scripts.", 0)
  end
  local region, first, stop = selected()
  local request = Request.new(describe(region, first, stop), launch)
  local window = LuaDialog.ProgressWindow("Stems", true)
  local fine, result = pcall(wait, request, window)
  window:done()
  request:close()
  if not fine then
    error(result, 0)
  elseif result then
    import(result, region, first, stop)
    for _, note in ipairs(result.notes) do
      print("sepplugin: " .. note)
    end
  end
end

-- Ardour throws away an action that raises an error.
local fine, problem = pcall(separate)
if not fine then
  local kind, buttons = LuaDialog.MessageType.Warning, LuaDialog.ButtonType.Close
  LuaDialog.Message("sepplugin", problem, kind, buttons):run()
end
