-- Which stretch of which file an item plays.

local labels = require("labels")

local GLUE = " Glue the item first (Item menu), and separate the result."
local OVERHANG_SECONDS = 0.05 -- an item that passes its source by so little is not meant to loop
local PADDING_SECONDS = 0.1 -- decoders differ by less on the length of a compressed file

local item_value, take_value = reaper.GetMediaItemInfo_Value, reaper.GetMediaItemTakeInfo_Value

local clips = {}

-- Return the file that `source` plays, and where in it the source begins: a section wraps its file.
local function unwrap(source)
  local parent = reaper.GetMediaSourceParent(source)
  if not parent then
    return source, 0
  end
  local _, offset, _, reversed = reaper.PCM_Source_GetSectionInfo(source)
  if reversed then
    error("This item is reversed." .. GLUE, 0)
  end
  local file, inner = unwrap(parent)
  return file, inner + offset
end

-- Return the two conversions between project time and the time of the take's source.
function clips.clocks(item, take)
  local position, offset = item_value(item, "D_POSITION"), take_value(take, "D_STARTOFFS")
  local rate = take_value(take, "D_PLAYRATE")
  return function(time)
    return offset + (time - position) * rate
  end, function(time)
    return position + (time - offset) / rate
  end
end

function clips.extent(item)
  local start = item_value(item, "D_POSITION")
  return start, start + item_value(item, "D_LENGTH")
end

-- Return the clip of the project's time `from` to `to`, as `Request.new` takes it.
function clips.describe(item, take, from, to)
  if reaper.GetTakeNumStretchMarkers(take) > 0 then
    error("This item has stretch markers." .. GLUE, 0)
  end
  local source = reaper.GetMediaItemTake_Source(take)
  local file, section = unwrap(source)
  local path, rate = reaper.GetMediaSourceFileName(file), reaper.GetMediaSourceSampleRate(file)
  if path == "" or rate == 0 then
    error("This item plays no audio file, or its file is offline.", 0)
  end
  local to_source, to_project = clips.clocks(item, take)
  local length, first, last = reaper.GetMediaSourceLength(source), clips.extent(item)
  local function overhangs(start, stop)
    return math.max(-to_source(start), to_source(stop) - length) > OVERHANG_SECONDS
  end
  local function in_file(time)
    return section + math.min(math.max(to_source(time), 0), length)
  end
  local loops = item_value(item, "B_LOOPSRC") == 1
  if loops and overhangs(from, to) then
    error("This item loops." .. GLUE, 0)
  end
  -- The stems begin on the first whole sample of the file that the item plays.
  local start, stop = math.ceil(in_file(from) * rate - 1e-3) / rate, in_file(to)
  return {
    audio = path,
    start = start,
    stop = stop,
    to_end = stop > reaper.GetMediaSourceLength(file) - PADDING_SECONDS,
    clip = { in_file(first), in_file(last) },
    position = to_project(start - section),
    labels = labels(take, to_source, section),
    track = reaper.GetMediaItem_Track(item),
    speed = take_value(take, "D_PLAYRATE"),
    section = section,
    replaceable = not ((loops or file ~= source) and overhangs(first, last)),
  }
end

-- Refuse a mix that doesn't hold all that the item now plays.
function clips.check_mix(item, take, sent, start, length)
  local now = clips.describe(item, take, clips.extent(item))
  if not now.replaceable then
    error("This item is longer than its section." .. GLUE, 0)
  elseif now.audio ~= sent.audio or now.clip[1] < start or now.clip[2] > start + length + PADDING_SECONDS then
    error("The item was changed in the meantime, so it was left as it is.", 0)
  end
  return now
end

return clips
