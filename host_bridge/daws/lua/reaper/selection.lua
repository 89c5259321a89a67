-- What is selected in REAPER: razor areas, or else items, or else tracks under a time selection.

local clips = require("clips")

local SLIVER_SECONDS = 1e-3

local selection = {}

local function is_muted(item)
  return reaper.GetMediaItemInfo_Value(item, "B_MUTE") == 1
end

-- Return an audio item with its part that lies on `areas`, from the first of them to the last.
local function within(item, areas)
  local take, start, stop = reaper.GetActiveTake(item), clips.extent(item)
  local from, to = math.huge, -math.huge
  for _, area in ipairs(areas) do
    local first, last = math.max(start, area[1]), math.min(stop, area[2])
    if last - first > SLIVER_SECONDS then
      from, to = math.min(from, first), math.max(to, last)
    end
  end
  if from < to and take and not reaper.TakeIsMIDI(take) then
    return { item = item, take = take, name = reaper.GetTakeName(take), from = from, to = to }
  end
end

-- Muted items are the originals of earlier runs. They count only where nothing else plays.
local function add_from_track(found, track, areas)
  local playing, muted = {}, {}
  for index = 0, reaper.CountTrackMediaItems(track) - 1 do
    local item = reaper.GetTrackMediaItem(track, index)
    local list = is_muted(item) and muted or playing
    list[#list + 1] = within(item, areas)
  end
  local chosen = #playing > 0 and playing or muted
  table.move(chosen, 1, #chosen, #found + 1, found)
end

-- An area that names an envelope lies in its lane, and not on the items.
local function razor_areas(track)
  local areas, _, text = {}, reaper.GetSetMediaTrackInfo_String(track, "P_RAZOREDITS", "", false)
  for from, to, envelope in text:gmatch("(%S+) (%S+) (%S+)") do
    areas[#areas + 1] = envelope == '""' and { tonumber(from), tonumber(to) } or nil
  end
  return areas
end

-- Return the selected audio items, each with its `take`, `name`, and the part `from` and `to`.
-- With `whole`, or if it is muted and so stands for its stems, that is all of the item.
function selection.items(whole)
  local found, time = {}, { reaper.GetSet_LoopTimeRange(false, false, 0, 0, false) }
  for index = 0, reaper.CountTracks(0) - 1 do
    local track = reaper.GetTrack(0, index)
    add_from_track(found, track, razor_areas(track))
  end
  if #found == 0 then
    for index = 0, reaper.CountSelectedMediaItems(0) - 1 do
      local item = reaper.GetSelectedMediaItem(0, index)
      found[#found + 1] = within(item, { time }) or within(item, { { clips.extent(item) } })
    end
  end
  if #found == 0 then
    for index = 0, reaper.CountSelectedTracks(0) - 1 do
      add_from_track(found, reaper.GetSelectedTrack(0, index), { time })
    end
  end
  if #found == 0 then
    error("Select one or more audio items, and run this again.", 0)
  end
  for _, each in ipairs(found) do
    if whole or is_muted(each.item) then
      each.from, each.to = clips.extent(each.item)
    end
  end
  return found
end

function selection.set(items)
  reaper.SelectAllMediaItems(0, false)
  for _, item in ipairs(items) do
    reaper.SetMediaItemSelected(item, true)
  end
end

return selection
