-- Importing audio as regions that play as another one does, and putting them in a playlist.

local each = require("each")
local fades = require("fades")

local regions = {}

function regions.id(object)
  return object:to_stateful():id():to_s()
end

-- Return a region's first sample on the timeline, and the one after its last.
function regions.extent(region)
  local start = region:position():samples()
  return start, start + region:length():samples()
end

-- Return the region of this id and its track, if a track still plays it.
function regions.find(id)
  for route in each(Session:get_tracks()) do
    local region = route:to_track():playlist():region_by_id(PBD.ID(id))
    if not region:isnil() then
      return region, route:to_track()
    end
  end
end

function regions.copy_curve(from, to)
  to:clear_list()
  for point in each(from:events()) do
    to:editor_add(point.when, point.value, false)
  end
end

local function whole_files()
  local found = {}
  for _, region in each(ARDOUR.RegionFactory.regions()) do
    found[regions.id(region)] = region:whole_file() and region or nil
  end
  return found
end

local imports = 0

-- Copy a file into the session, and return its region. Ardour would ask about a file whose name it
-- has seen, so the file has a new one for the moment.
function regions.import(path, name)
  imports = imports + 1
  name = ("%s %s-%d"):format(name:gsub('[%c/\\:*?"<>|%%]', "_"), os.date("%Y%m%d-%H%M%S"), imports)
  if path:find("\\", 1, true) then -- on Windows, Lua takes only names in ASCII
    name = name:gsub("[\128-\255]+", "_")
  end
  local renamed = path:match("^.*[/\\]") .. name .. path:match("%.%w+$")
  local files, known = C.StringVector(), whole_files()
  files:push_back(os.rename(path, renamed) and renamed or path)
  Editor:do_import(
    files, Editing.ImportDistinctFiles, Editing.ImportAsRegion, ARDOUR.SrcQuality.SrcBest,
    ARDOUR.MidiTrackNameSource.SMFTrackName, ARDOUR.MidiTempoMapDisposition.SMFTempoIgnore,
    Temporal.timepos_t(0), ARDOUR.PluginInfo(), ARDOUR.Track(), false
  )
  os.rename(renamed, path)
  for id, region in pairs(whole_files()) do
    if not known[id] then
      return region
    end
  end
  error("Ardour did not import the result.", 0)
end

local function clone(region)
  return ARDOUR.RegionFactory.clone_region(region, true, true)
end

-- Return a region of `file`, from its sample `start`, with the place, gain and fades of `model`.
function regions.like(model, its_fades, file, start, name)
  local region = clone(file)
  region:set_name(name)
  region:set_length(Temporal.timecnt_t(model:length():samples()))
  region:set_start(Temporal.timepos_t(start))
  region:set_position(model:position())
  region:set_opaque(model:opaque())
  local from, to = model:to_audioregion(), region:to_audioregion()
  to:set_scale_amplitude(from:scale_amplitude())
  regions.copy_curve(from:envelope(), to:envelope())
  to:set_envelope_active(from:envelope_active())
  for side, fade in pairs(its_fades) do
    fades.set(to, side, fade)
  end
  to:set_fade_in_active(from:fade_in_active())
  to:set_fade_out_active(from:fade_out_active())
  return region
end

-- Return a copy of a part of `region`, with no fade where it was cut.
function regions.part(region, first, stop)
  local from, to = regions.extent(region)
  local part = clone(region)
  part:set_locked(false)
  part:set_position_locked(false)
  if first > from then
    part:trim_front(Temporal.timepos_t(first))
    part:to_audioregion():set_fade_in_active(false)
  end
  if stop < to then
    part:set_length(Temporal.timecnt_t(stop - first))
    part:to_audioregion():set_fade_out_active(false)
  end
  return part
end

-- Run `change`, and add what it does to a region or playlist to the open undo step.
function regions.undoably(object, change)
  object:to_stateful():clear_changes()
  change()
  Session:add_stateful_diff_command(object:to_statefuldestructible())
end

function regions.add(playlist, region)
  playlist:add_region(region, region:position(), 1, false, 0, 0, false)
end

local function overlaps(region, others)
  local first, stop = regions.extent(region)
  for _, other in ipairs(others) do
    local from, to = regions.extent(other)
    if math.max(first, from) < math.min(stop, to) then
      return true
    end
  end
end

-- Add regions just above `model`. What lay over it goes back on top, so crossfades stay as they were.
function regions.add_above(playlist, model, new)
  local above = {}
  for region in each(playlist:region_list()) do
    above[#above + 1] = region:layer() > model:layer() and region or nil
  end
  table.sort(above, function(a, b) return a:layer() < b:layer() end)
  for _, region in ipairs(new) do
    regions.add(playlist, region)
  end
  local raised = { model }
  for _, region in ipairs(above) do
    if overlaps(region, raised) then
      playlist:raise_region_to_top(region)
      raised[#raised + 1] = region
    end
  end
end

return regions
