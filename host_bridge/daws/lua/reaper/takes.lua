-- New takes that play another file as an existing take plays its own.

local selection = require("selection")

local DUPLICATE_ACTIVE_TAKE = 40639
local SETTINGS = {
  "D_PLAYRATE", "B_PPITCH", "D_PITCH", "I_PITCHMODE", "D_VOL", "D_PAN", "D_PANLAW", "I_CHANMODE",
}

local item_value, take_value = reaper.GetMediaItemInfo_Value, reaper.GetMediaItemTakeInfo_Value

local takes = {}

function takes.open(path)
  return reaper.PCM_Source_CreateFromFile(path) or error("REAPER can't open " .. path .. ".", 0)
end

local function fill(take, source, name)
  reaper.SetMediaItemTake_Source(take, source)
  reaper.GetSetMediaItemTakeInfo_String(take, "P_NAME", name, true)
end

-- Add a take with the rate, pitch, volume and pan of `model`.
function takes.add(item, model, source, name)
  local take = reaper.AddTakeToMediaItem(item)
  fill(take, source, name)
  for _, key in ipairs(SETTINGS) do
    reaper.SetMediaItemTakeInfo_Value(take, key, take_value(model, key))
  end
  return take
end

-- Only an action copies envelopes. It would skip a locked item, and may spread to a group.
local function duplicate(item, model)
  local known, lock, group = {}, item_value(item, "C_LOCK"), item_value(item, "I_GROUPID")
  for index = 0, reaper.CountTakes(item) - 1 do
    known[reaper.GetTake(item, index) or false] = true -- an empty take is nil
  end
  reaper.SetMediaItemInfo_Value(item, "C_LOCK", 0)
  reaper.SetMediaItemInfo_Value(item, "I_GROUPID", 0)
  selection.set({ item })
  reaper.SetActiveTake(model)
  reaper.Main_OnCommand(DUPLICATE_ACTIVE_TAKE, 0)
  reaper.SetMediaItemInfo_Value(item, "C_LOCK", lock)
  reaper.SetMediaItemInfo_Value(item, "I_GROUPID", group)
  for index = 0, reaper.CountTakes(item) - 1 do
    local take = reaper.GetTake(item, index)
    if take and not known[take] then
      return take
    end
  end
  error("REAPER did not add a take. Switch locking off.", 0)
end

-- Make a copy of `model`, with its effects and envelopes, the active take. Its `source` begins
-- `later` seconds after the model's, and all that counts in the source's time moves with that.
function takes.replace(item, model, source, name, later)
  local take = duplicate(item, model)
  local function move(key)
    reaper.SetMediaItemTakeInfo_Value(take, key, take_value(model, key) - later)
  end
  fill(take, source, name)
  move("D_STARTOFFS")
  for index = 0, math.floor(take_value(take, "IP_SPECEDIT:CNT")) - 1 do
    move("D_SPECEDIT:" .. index .. ":POSITION")
  end
  for index = reaper.GetNumTakeMarkers(take) - 1, 0, -1 do
    reaper.DeleteTakeMarker(take, index)
  end
  for index = 0, reaper.GetNumTakeMarkers(model) - 1 do
    local time, text, colour = reaper.GetTakeMarker(model, index)
    reaper.SetTakeMarker(take, -1, text, time - later, colour)
  end
  reaper.SetActiveTake(take)
end

return takes
