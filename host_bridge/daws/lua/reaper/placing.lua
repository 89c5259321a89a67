-- Putting results into the project: a mix as the item's active take, or else stems.

local clips = require("clips")
local selection = require("selection")
local setup = require("setup")
local takes = require("takes")
local tracks = require("tracks")

local BUILD_MISSING_PEAKS = 40047
local SLIVER_SECONDS = 1e-3
local TAG = "P_EXT:sepplugin"

local item_value, set_item_value = reaper.GetMediaItemInfo_Value, reaper.SetMediaItemInfo_Value

local function text(item, key)
  return (select(2, reaper.GetSetMediaItemInfo_String(item, key, "", false)))
end

-- Return whether the item had any. A copy of one that lies elsewhere is the musician's own.
local function remove_earlier_stems(item)
  local first, last = clips.extent(item)
  local removed = false
  for _, track in ipairs(tracks.of_stems(reaper.GetMediaItem_Track(item))) do
    for index = reaper.CountTrackMediaItems(track) - 1, 0, -1 do
      local stem = reaper.GetTrackMediaItem(track, index)
      local from, to = clips.extent(stem)
      if text(stem, TAG) == text(item, "GUID") and math.max(from, first) < math.min(to, last) then
        removed = reaper.DeleteTrackMediaItem(track, stem)
      end
    end
  end
  return removed
end

local function curve_keys()
  local major, minor = reaper.GetAppVersion():match("^(%d+)%.(%d+)")
  return major * 100 + minor >= 781 and { "D_FADE%sDIR_NEW", "D_FADE%sDIR2_NEW" } or { "D_FADE%sDIR" }
end

-- An automatic crossfade is heard in place of the item's own fade. A curve that is none of the
-- usual shapes has the shape -1.
local function copy_fade(item, stem, side)
  local shape, length = ("C_FADE%sSHAPE"):format(side), ("D_FADE%sLEN"):format(side)
  local automatic = item_value(item, length .. "_AUTO")
  set_item_value(stem, length, automatic > 0 and automatic or item_value(item, length))
  if item_value(item, shape) >= 0 then
    set_item_value(stem, shape, item_value(item, shape))
  end
  for _, pattern in ipairs(curve_keys()) do
    local key = pattern:format(side)
    if item_value(stem, key) ~= item_value(item, key) then
      set_item_value(stem, key, item_value(item, key))
    end
  end
end

-- Split an item with no fade or overlap, whatever the preferences are, and return the later part.
local function split(item, time)
  local start, stop = clips.extent(item)
  local later = reaper.SplitMediaItem(item, time) or error("REAPER did not split the item.", 0)
  local early = time - item_value(later, "D_POSITION")
  for index = 0, reaper.CountTakes(later) - 1 do
    local take = reaper.GetTake(later, index)
    if take and early ~= 0 then
      reaper.SetMediaItemTakeInfo_Value(take, "D_STARTOFFS", clips.clocks(later, take)(time))
    end
  end
  for key, value in pairs({ D_LENGTH = time - start, D_FADEOUTLEN = 0, D_FADEOUTLEN_AUTO = 0 }) do
    set_item_value(item, key, value)
  end
  for key, value in pairs({ D_POSITION = time, D_LENGTH = stop - time, D_FADEINLEN = 0, D_FADEINLEN_AUTO = 0 }) do
    set_item_value(later, key, value)
  end
  return later
end

-- Each of these three returns the item to select. The item may have been moved in the meantime.
local function as_active_take(job)
  local source, start = takes.open(job.result.mix), job.result.mix_start
  local now = clips.check_mix(job.item, job.take, job.clip, start, (reaper.GetMediaSourceLength(source)))
  local name = job.name:gsub(" %(cleaned%)$", "") .. " (cleaned)"
  takes.replace(job.item, job.take, source, name, start - now.section)
  if remove_earlier_stems(job.item) then
    set_item_value(job.item, "B_MUTE", 0)
  end
  return job.item
end

local function as_takes(job, sources)
  local offset = reaper.GetMediaItemTakeInfo_Value(job.take, "D_STARTOFFS") + job.clip.section - job.clip.start
  for number, stem in ipairs(job.result.stems) do
    local take = takes.add(job.item, job.take, sources[number], stem.source)
    reaper.SetMediaItemTakeInfo_Value(take, "D_STARTOFFS", offset)
  end
  reaper.SetActiveTake(job.take)
  return job.item
end

local function on_tracks(job, sources)
  local item, clip, track = job.item, job.clip, reaper.GetMediaItem_Track(job.item)
  local _, to_project = clips.clocks(item, job.take)
  local from, to = to_project(clip.start - clip.section), to_project(clip.stop - clip.section)
  local first, last = clips.extent(item)
  if from < first - SLIVER_SECONDS or to > last + SLIVER_SECONDS then
    error("The item was trimmed in the meantime, so the stems were not added.", 0)
  end
  remove_earlier_stems(item)
  -- Only the part that the stems stand for is muted.
  if to < last - SLIVER_SECONDS then
    split(item, to)
  end
  if from > first + SLIVER_SECONDS then
    item = split(item, from)
  end
  for number, stem in ipairs(job.result.stems) do
    local new = reaper.AddMediaItemToTrack(tracks.for_stem(track, stem.source))
    takes.add(new, job.take, sources[number], stem.source)
    reaper.GetSetMediaItemInfo_String(new, TAG, text(item, "GUID"), true)
    for key, value in pairs({ D_POSITION = from, D_LENGTH = to - from, B_LOOPSRC = 0, D_VOL = item_value(item, "D_VOL") }) do
      set_item_value(new, key, value)
    end
    copy_fade(item, new, "IN")
    copy_fade(item, new, "OUT")
  end
  set_item_value(item, "B_MUTE", 1)
  if reaper.TrackFX_GetCount(track) + reaper.TakeFX_GetCount(job.take) > 0 then
    table.insert(job.result.notes, "The stems don't have the effects of their track and take.")
  end
  return item
end

local function place(job)
  if not reaper.ValidatePtr2(0, job.take, "MediaItem_Take*") then
    error("The item is gone.", 0)
  elseif job.result.mix then
    return as_active_take(job)
  end
  local sources = {}
  for number, stem in ipairs(job.result.stems) do
    sources[number] = takes.open(stem.path)
  end
  return (setup.takes and as_takes or on_tracks)(job, sources)
end

-- Place the `result` of each job that has one, in one undo step. A job that fails gets a `problem`.
return function(jobs)
  local answered, placed = {}, {}
  for _, job in ipairs(jobs) do
    answered[#answered + 1] = job.result and job
  end
  if #answered == 0 then
    return
  end
  reaper.Undo_BeginBlock()
  for _, job in ipairs(answered) do
    local fine, item = pcall(place, job)
    if fine then
      placed[#placed + 1] = item
    else
      job.problem = item .. " The result is in " .. job.request:folder() .. "."
    end
  end
  if #placed > 0 then
    selection.set(placed)
  end
  reaper.Undo_EndBlock(setup.name, -1)
  reaper.Main_OnCommand(BUILD_MISSING_PEAKS, 0)
  reaper.TrackList_AdjustWindows(false)
  reaper.UpdateArrange()
end
