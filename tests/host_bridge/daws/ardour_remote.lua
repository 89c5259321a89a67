-- A hook that lets a test work Ardour's editor: it runs `order.lua`, and writes `reply.json`.

local home = os.getenv("HOME")

local function obey(code)
  local fine, value = pcall(function()
    return assert(load(code))()
  end)
  local reply = io.open(home .. "/reply.tmp", "w")
  reply:write(json.encode({ fine = fine, value = value }))
  reply:close()
  os.rename(home .. "/reply.tmp", home .. "/reply.json")
end

function at(sample)
  return Temporal.timepos_t(sample)
end

function track_named(name)
  return Session:route_by_name(name):to_track()
end

function track_names()
  local names = {}
  for route in each(Session:get_tracks()) do
    names[#names + 1] = route:name()
  end
  return names
end

-- Returns the first region that is not muted.
function region_on(track)
  for region in each(track:playlist():region_list()) do
    if not region:muted() then
      return region
    end
  end
end

function regions_on(name)
  local found = {}
  for region in each(track_named(name):playlist():region_list()) do
    found[#found + 1] = { region:position():samples(), region:length():samples(), region:muted() }
  end
  return found
end

-- `how` is "do_import" or "do_embed". Returns the new track.
function add_file(how, path, name)
  local files = C.StringVector()
  files:push_back(path)
  local mode, as = Editing.ImportDistinctFiles, Editing.ImportAsTrack
  if how == "do_embed" then
    Editor:do_embed(files, mode, as, at(0), ARDOUR.PluginInfo(), ARDOUR.Track())
  else
    Editor:do_import(
      files, mode, as, ARDOUR.SrcQuality.SrcBest, ARDOUR.MidiTrackNameSource.SMFTrackName,
      ARDOUR.MidiTempoMapDisposition.SMFTempoIgnore, at(0), ARDOUR.PluginInfo(), ARDOUR.Track(), false
    )
  end
  each(Editor:get_selection().tracks:routelist())():set_name(name)
  return track_named(name)
end

function add_range(name, first, stop)
  Session:locations():add_range(at(first), at(stop)):set_name(name)
end

function select_region(...)
  local selection = ArdourUI.SelectionList()
  for _, region in ipairs({ ... }) do
    selection:push_back(Editor:regionview_from_region(region))
  end
  Editor:deselect_all()
  Editor:set_selection(selection, ArdourUI.SelectionOp.Set)
end

-- Lua can't set a range, but Ardour can take one from a region that is trimmed for a moment.
function select_range(region, first, length)
  local position, whole = region:position():samples(), region:length():samples()
  region:trim_to(at(first), Temporal.timecnt_t(length + 1))
  select_region(region)
  Editor:access_action("Region", "set-selection-from-region")
  region:trim_to(at(position), Temporal.timecnt_t(whole))
end

-- Exports what the master bus plays from the session's start, into a new folder.
function render(folder, preset, samples)
  local export = Session:simple_export()
  export:set_name("render")
  export:set_folder(folder)
  export:set_range(0, samples)
  assert(export:set_preset(preset) and export:check_outputs() and export:run_export())
end

return function(signal)
  local order = signal == LuaSignal.LuaTimerDS and io.open(home .. "/order.lua")
  if order and not busy then
    busy = true
    local code = order:read("a")
    order:close()
    os.remove(home .. "/order.lua")
    obey(code)
    busy = false
  end
end
