-- Putting results into the session: a mix in its region's place, or else stems on their tracks.

local each = require("each")
local fades = require("fades")
local regions = require("regions")
local selection = require("selection")
local tracks = require("tracks")

local function samples(seconds)
  return math.floor(seconds * Session:nominal_sample_rate() + 0.5)
end

local function mute(region)
  regions.undoably(region, function() region:set_muted(true) end)
end

local function remove_earlier_stems(track, region)
  local first, stop = regions.extent(region)
  for _, stem in ipairs(tracks.of_stems(track)) do
    local playlist = stem:playlist()
    regions.undoably(playlist, function()
      for one in each(playlist:region_list()) do
        local from, to = regions.extent(one)
        if from == first and to == stop then
          playlist:remove_region(one)
        end
      end
    end)
  end
end

-- Each of these two imports and checks what it needs. It returns the edit itself, which can't fail
-- halfway, and which returns the region to select.
local function with_mix(result, region, track, its_fades)
  local file = regions.import(result.mix, track:name() .. " cleaned")
  local start = region:start():samples() - samples(result.mix_start)
  if start < 0 or start + region:length():samples() > file:length():samples() then
    error("The region was made longer in the meantime, so it was left as it is.", 0)
  end
  local name = region:name():gsub(" %(cleaned%)$", "") .. " (cleaned)"
  local cleaned, playlist = regions.like(region, its_fades, file, start, name), track:playlist()
  cleaned:set_position_locked(region:position_locked())
  cleaned:set_locked(region:locked())
  return function()
    remove_earlier_stems(track, region)
    regions.undoably(playlist, function() regions.add_above(playlist, region, { cleaned }) end)
    mute(region)
    return cleaned
  end
end

local function with_stems(result, region, track, its_fades)
  local from, to = regions.extent(region)
  local origin = from - region:start():samples() + samples(result.job.start or 0)
  local first, stop = math.max(from, origin), math.min(to, origin + result.samples)
  if first >= stop then
    error("The region was trimmed in the meantime, so the stems were not added.", 0)
  end
  local model, parts = region, {}
  if first > from or stop < to then -- only the part that the stems stand for is muted
    model = regions.part(region, first, stop)
    model:set_muted(true)
    parts[1] = model
    parts[#parts + 1] = first > from and regions.part(region, from, first) or nil
    parts[#parts + 1] = stop < to and regions.part(region, stop, to) or nil
  end
  local stems = {}
  for number, stem in ipairs(result.stems) do
    local name = track:name() .. " " .. stem.source
    local new = regions.like(model, its_fades, regions.import(stem.path, name), first - origin, name)
    stems[number] = { region = new, playlist = tracks.for_stem(track, stem.source):playlist() }
  end
  if not track:nth_plugin(0):isnil() then
    table.insert(result.notes, "The stems' tracks don't have the plug-ins of " .. track:name() .. ".")
  end
  return function()
    remove_earlier_stems(track, model)
    for _, stem in ipairs(stems) do
      regions.undoably(stem.playlist, function() regions.add(stem.playlist, stem.region) end)
    end
    if #parts == 0 then
      mute(region)
    else
      regions.undoably(track:playlist(), function()
        regions.add_above(track:playlist(), region, parts)
        track:playlist():remove_region(region)
      end)
    end
    return model
  end
end

local function prepare(job, session_text)
  local region, track = regions.find(job.clip.id)
  if not region then
    error("The region is gone.", 0)
  end
  selection.check(region, job.result)
  local place = job.result.mix and with_mix or with_stems
  return place(job.result, region, track, fades.read(session_text(), job.clip.id))
end

-- Place the `result` of each job that has one, in one undo step. A job that fails gets a `problem`.
return function(jobs)
  local edits, text = {}, nil
  local function session_text()
    text = text or fades.session_text()
    return text
  end
  for _, job in ipairs(jobs) do
    if job.result then
      local fine, edit = pcall(prepare, job, session_text)
      if fine then
        edits[#edits + 1] = edit
      else
        job.problem = edit .. " The result is in " .. job.request:folder() .. "."
      end
    end
  end
  if #edits > 0 then
    local placed = {}
    Session:begin_reversible_command("sepplugin")
    local fine, problem = pcall(function()
      for number, edit in ipairs(edits) do
        placed[number] = edit()
      end
    end)
    Session:commit_reversible_command(nil)
    assert(fine, problem)
    selection.set(placed)
  end
end
