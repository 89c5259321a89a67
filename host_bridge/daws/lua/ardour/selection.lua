-- What is selected in Ardour, as clips: a region, its track, and the selected part of its file.

local each = require("each")
local regions = require("regions")

local CONSOLIDATE = " Consolidate it first (Range menu), and use the result."
local SOME_CHANNELS = "This region plays only some channels of its file." .. CONSOLIDATE

local selection = {}

-- An imported file is kept as one mono file a channel; a linked one stays whole.
local function audio_files(region)
  local paths, mono, whole = {}, true, true
  for channel = 0, region:to_audioregion():n_channels() - 1 do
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
  local audio, rate = region:to_audioregion(), Session:nominal_sample_rate()
  if audio.nth_plugin and not audio:nth_plugin(0):isnil() then
    error("This region has effects of its own." .. CONSOLIDATE, 0)
  end
  local from, to = regions.extent(region)
  if region:muted() then -- it stands for the stems of an earlier run, which are as long as it is
    first, stop = from, to
  end
  local function in_file(sample)
    return (sample - from + region:start():samples()) / rate
  end
  local labels = {}
  for location in each(Session:locations():list()) do
    if location:is_range_marker() or location:is_mark() then
      labels[#labels + 1] = {
        text = location:name(),
        start = in_file(location:start():samples()),
        stop = in_file(location:_end():samples()),
      }
    end
  end
  local id = regions.id(region)
  return {
    id = id,
    name = region:name(),
    track = regions.id((select(2, regions.find(id)))),
    audio = audio_files(region),
    start = in_file(first),
    stop = in_file(stop),
    clip = { in_file(from), in_file(to) },
    position = first / rate,
    labels = labels,
  }
end

-- Return the audio regions of `list` that lie on a range, each with the part of it that does.
local function within(list, first, stop)
  local found = {}
  for region in each(list) do
    local from, to = regions.extent(region)
    from = math.max(first, from)
    to = stop < to - 1 and stop or to -- a range made from a region ends on its last sample
    if from < to and not region:to_audioregion():isnil() then
      found[#found + 1] = { region, from, to }
    end
  end
  return found
end

-- Muted regions are the originals of earlier runs. They count only where nothing else plays.
local function heard(found)
  local playing = {}
  for _, one in ipairs(found) do
    playing[#playing + 1] = not one[1]:muted() and one or nil
  end
  return #playing > 0 and playing or found
end

function selection.clips()
  local selected = Editor:get_selection()
  local first, stop = selected.time:start_sample(), selected.time:end_sample()
  local found = {}
  if first >= stop then
    found = heard(within(selected.regions:regionlist(), 0, math.maxinteger))
  else
    for route in each(selected.tracks:routelist()) do
      if not route:to_track():isnil() then
        local more = heard(within(route:to_track():playlist():region_list(), first, stop))
        table.move(more, 1, #more, #found + 1, found)
      end
    end
  end
  if #found == 0 then
    error("Select an audio region, or a range on one, and run this again.", 0)
  end
  local clips = {}
  for number, one in ipairs(found) do
    clips[number] = describe(table.unpack(one))
  end
  return clips
end

-- A linked file may differ from its region, which Lua can't see beforehand.
function selection.check(region, result)
  if result.sample_rate ~= Session:nominal_sample_rate() then
    error("This region's file has another sample rate than the session." .. CONSOLIDATE, 0)
  elseif result.channels ~= region:to_audioregion():n_channels() then
    error(SOME_CHANNELS, 0)
  end
end

function selection.set(chosen)
  local views = ArdourUI.SelectionList()
  for _, region in ipairs(chosen) do
    local view = Editor:regionview_from_region(region)
    if view then
      views:push_back(view)
    end
  end
  Editor:deselect_all()
  Editor:set_selection(views, ArdourUI.SelectionOp.Set)
end

return selection
