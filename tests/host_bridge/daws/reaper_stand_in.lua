-- A stand-in for REAPER, written from its ReaScript API reference. It is stricter than REAPER: an
-- unknown function or key is an error, and so is a change to the project outside an undo block.
-- Each line of input is Lua to run. Each line of output is the state after it, as JSON.

local json = dofile(arg[1])

state = { messages = {}, commands = {}, undo_points = {}, status = "", running = false }
version = "7.22/linux-x86_64"

local ids = 0
local function new_id()
  ids = ids + 1
  return "{" .. ids .. "}"
end

local function copy(from)
  local to = {}
  for key, value in pairs(from) do
    to[key] = type(value) == "table" and key ~= "source" and copy(value) or value
  end
  return to
end

function new_track(name)
  return {
    name = name, GUID = new_id(), items = {}, sends = {}, outputs = {}, envelopes = {}, effects = 0,
    D_VOL = 1, D_PAN = 0, D_WIDTH = 1, D_DUALPANL = -1, D_DUALPANR = 1, I_PANMODE = -1, D_PANLAW = -1,
    B_PHASE = 0, B_MUTE = 0, I_SOLO = 0, B_MAINSEND = 1, C_MAINSEND_OFFS = 0, I_NCHAN = 2,
    I_AUTOMODE = 0, I_CUSTOMCOLOR = 0, I_FOLDERDEPTH = 0, P_RAZOREDITS = "",
  }
end

function new_send(target)
  return {
    target = target and target.GUID, B_MUTE = 0, B_PHASE = 0, B_MONO = 0, D_VOL = 1, D_PAN = 0,
    D_PANLAW = -1, I_SENDMODE = 0, I_SRCCHAN = 0, I_DSTCHAN = 0,
  }
end

project = { markers = {}, time_selection = { 0, 0 }, tracks = { new_track("drums"), new_track("mix"), new_track("keys") } }
active_project, closed_project, clock_shift = project, nil, 0

local track_of, item_of = {}, {}

local function new_item(track)
  local made = {
    GUID = new_id(), takes = {}, D_POSITION = 0, D_LENGTH = 0, D_VOL = 1, B_LOOPSRC = 1, B_MUTE = 0,
    C_LOCK = 0, I_GROUPID = 0,
  }
  for _, side in ipairs({ "IN", "OUT" }) do
    for key, value in pairs({ D_LEN = 0.01, D_LEN_AUTO = -1, D_DIR = 0, D_DIR_NEW = 0, D_DIR2_NEW = 0, C_SHAPE = 1 }) do
      made[key:gsub("_", "_FADE" .. side, 1)] = value
    end
  end
  table.insert(track.items, made)
  track_of[made], track.item = track, made
  return made
end

local function add_take(to, take)
  table.insert(to.takes, take)
  to.take, item_of[take] = take, to
  return take
end

local function new_take()
  return {
    D_STARTOFFS = 0, D_PLAYRATE = 1, B_PPITCH = 1, D_PITCH = 0, I_PITCHMODE = -1,
    D_VOL = 1, D_PAN = 0, D_PANLAW = -1, I_CHANMODE = 0,
    edits = {}, markers = {}, stretch_markers = 0, effects = 0,
  }
end

selection, selected_tracks = {}, {}

-- Add a selected item to a track, and return it and its take.
function select_new(number, name)
  local item = new_item(project.tracks[number])
  local take = add_take(item, new_take())
  take.name = name
  table.insert(selection, item)
  return item, take
end
item, take = select_new(2, "first")

local deferred, at_exit, undo_open = {}, {}, false
local real_time = os.time
function os.time()
  return real_time() + clock_shift
end

-- A source for a WAV file, whose length comes from its header.
function file_source(path)
  local file = io.open(path, "rb")
  if file then
    local header = file:read(4096)
    file:close()
    local rate, _, frame_bytes = string.unpack("<I4I4I2", header, header:find("fmt ") + 12)
    local bytes = string.unpack("<I4", header, header:find("data") + 4)
    return { path = path, rate = rate, length = bytes // frame_bytes / rate }
  end
end

local function get(object, key)
  local is_new = version >= "7.81"
  assert(not key:find("DIR") or (key:find("_NEW") ~= nil) == is_new, "not in this version: " .. key)
  return assert(object[key], "no such key: " .. key) + 0.0
end

local function change(object, key, value)
  assert(undo_open and active_project == project, "a change outside the project's undo block")
  object[key] = value
end

local function set(object, key, value)
  local edit = key:match("^D_SPECEDIT:(%d+):POSITION$")
  if edit then
    return change(object.edits[edit + 1], "position", value)
  end
  get(object, key)
  assert(value >= 0 or not key:find("SHAPE"), "no such shape")
  change(object, key, value + 0)
end

local function text(object, key, value, write)
  key = key == "P_NAME" and "name" or key
  assert(key == "name" or key:find("^P_EXT:") or object[key], "no such key: " .. key)
  if write then
    change(object, key, value)
  end
  return object[key] ~= nil, object[key] or ""
end

local function sends(track, kind)
  return assert(({ [0] = track.sends, track.outputs })[kind])
end

local function remove(list, unwanted)
  for index, each in ipairs(list) do
    if each == unwanted then
      return table.remove(list, index) ~= nil
    end
  end
end

-- As with the preference to overlap and crossfade the two parts.
local function split(left, time)
  local right, overlap = new_item(track_of[left]), 0.005
  for key, value in pairs(left) do
    right[key] = type(value) == "number" and value or right[key]
  end
  local cut = time - overlap - left.D_POSITION
  assert(cut > 0 and cut < left.D_LENGTH)
  for _, each in ipairs(left.takes) do
    add_take(right, copy(each)).D_STARTOFFS = each.D_STARTOFFS + cut * each.D_PLAYRATE
  end
  right.D_POSITION, right.D_LENGTH, right.D_FADEINLEN_AUTO = time - overlap, left.D_LENGTH - cut, overlap
  change(left, "D_LENGTH", cut + overlap)
  left.D_FADEOUTLEN_AUTO = overlap
  return right
end

local function duplicate_active_takes()
  for _, each in ipairs(selection) do
    assert(undo_open and each.I_GROUPID == 0, "this may change the item's whole group")
    if each.C_LOCK == 0 then
      local active = each.take
      add_take(each, copy(active))
      each.take = active
    end
  end
end

local function edit_value(edits, key)
  if key == "IP_SPECEDIT:CNT" then
    return #edits
  end
  local kind, index, field, point = key:match("^(%u)_SPECEDIT:(%d+):([%u_]+):?(%d*)$")
  local edit = edits[assert(index, "this key would change the take: " .. key) + 1]
  return assert(({
    D_POSITION = edit.position,
    D_LENGTH = edit.length,
    I_TOPFREQ_CNT = #edit.top,
    I_BOTFREQ_CNT = #edit.bottom,
    F_TOPFREQ_FREQ = point ~= "" and edit.top[point + 1],
    F_BOTFREQ_FREQ = point ~= "" and edit.bottom[point + 1],
  })[kind .. "_" .. field], "no such key: " .. key)
end

local function nothing() end

reaper = {
  defer = function(step) table.insert(deferred, step) end,
  atexit = function(step) table.insert(at_exit, step) end,
  ShowMessageBox = function(message) table.insert(state.messages, message) end,
  Help_Set = function(text) state.status = text end,
  ExecProcess = function(command, timeout)
    assert(timeout < 0, "this would block")
    table.insert(state.commands, command)
  end,

  EnumProjects = function(index) return assert(index == -1) and active_project, "" end,
  ValidatePtr = function(pointer, kind) return assert(kind == "ReaProject*") and pointer ~= closed_project end,
  ValidatePtr2 = function(_, pointer, kind)
    return assert(kind == "MediaItem_Take*") and active_project == project and not pointer.deleted
  end,
  GetSet_LoopTimeRange = function(write, loop)
    assert(not write and not loop)
    return table.unpack(project.time_selection)
  end,
  EnumProjectMarkers = function(index)
    local marker = project.markers[index + 1]
    if not marker then
      return 0, false, 0, 0, "", 0
    end
    return index + 1, marker[3] ~= nil, marker[2], marker[3] or 0, marker[1], index + 1
  end,

  GetAppVersion = function() return version end,
  CountTracks = function() return #project.tracks end,
  GetTrackGUID = function(track) return track.GUID end,
  CountSelectedTracks = function() return #selected_tracks end,
  GetSelectedTrack = function(_, index) return selected_tracks[index + 1] end,
  CountTrackMediaItems = function(track) return #track.items end,
  GetTrackMediaItem = function(track, index) return track.items[index + 1] end,
  TrackFX_GetCount = function(track) return track.effects end,
  TakeFX_GetCount = function(of) return of.effects end,
  GetTrackNumSends = function(track, kind) return #sends(track, kind) end,
  GetTrackSendInfo_Value = function(track, kind, index, key)
    local send = sends(track, kind)[index + 1]
    for _, each in ipairs(key == "P_DESTTRACK" and project.tracks or {}) do
      if each.GUID == send.target then
        return each
      end
    end
    return get(send, key)
  end,
  SetTrackSendInfo_Value = function(track, kind, index, key, value) set(sends(track, kind)[index + 1], key, value) end,
  CreateTrackSend = function(track, target)
    local list = sends(track, target and 0 or 1)
    change(list, #list + 1, new_send(target))
    return #list - 1
  end,
  GetTrackEnvelopeByChunkName = function(track, name) return { of = track.envelopes, name = name } end,
  CountEnvelopePoints = function(envelope) return select(2, (envelope.of[envelope.name] or ""):gsub("\nPT ", "")) end,
  GetEnvelopeStateChunk = function(envelope) return true, envelope.of[envelope.name] end,
  SetEnvelopeStateChunk = function(envelope, chunk) change(envelope.of, envelope.name, chunk) end,

  SelectAllMediaItems = function(_, selected) selection = assert(not selected) and {} end,
  SetMediaItemSelected = function(of, selected) table.insert(selection, assert(selected) and of) end,
  CountTakes = function(of) return #of.takes end,
  GetTake = function(of, index) return of.takes[index + 1] end,
  CountSelectedMediaItems = function() return #selection end,
  GetSelectedMediaItem = function(_, index) return selection[index + 1] end,
  GetActiveTake = function(of) return of.take end,
  GetMediaItem_Track = function(of) return track_of[of] end,
  GetTakeName = function(of) return of.name end,
  GetMediaItemInfo_Value = get,
  GetMediaItemTakeInfo_Value = function(of, key)
    return key:find("SPECEDIT") and edit_value(of.edits, key) + 0.0 or get(of, key)
  end,
  GetMediaTrackInfo_Value = function(track, key)
    for number, each in ipairs(project.tracks) do
      if each == track then
        return key == "IP_TRACKNUMBER" and number + 0.0 or get(track, key)
      end
    end
  end,
  TakeIsMIDI = function(of) return of.midi == true end,
  GetTakeNumStretchMarkers = function(of) return of.stretch_markers end,
  GetNumTakeMarkers = function(of) return #of.markers end,
  GetTakeMarker = function(of, index) return of.markers[index + 1][2], of.markers[index + 1][1], 0 end,

  GetMediaItemTake_Source = function(of) return of.source end,
  GetMediaSourceParent = function(source) return source.parent end,
  GetMediaSourceFileName = function(source) return source.path or "" end,
  GetMediaSourceSampleRate = function(source) return source.rate or source.parent.rate end,
  GetMediaSourceLength = function(source) return source.length, false end,
  PCM_Source_GetSectionInfo = function(source)
    return source.parent ~= nil, source.offset or 0, source.length, source.reversed == true
  end,
  PCM_Source_CreateFromFile = file_source,

  Undo_BeginBlock = function() undo_open = true end,
  Undo_EndBlock = function(name)
    undo_open = false
    table.insert(state.undo_points, name)
  end,
  InsertTrackAtIndex = function(index)
    assert(undo_open and math.type(index) == "integer")
    table.insert(project.tracks, index + 1, new_track(""))
  end,
  GetTrack = function(_, index) return project.tracks[index + 1] end,
  AddMediaItemToTrack = function(track) return assert(undo_open) and new_item(track) end,
  DeleteTrackMediaItem = function(track, of) return assert(undo_open) and remove(track.items, of) end,
  SplitMediaItem = split,
  AddTakeToMediaItem = function(to) return assert(undo_open) and add_take(to, new_take()) end,
  SetActiveTake = function(active) change(item_of[active], "take", active) end,
  DeleteTakeMarker = function(of, index) table.remove(of.markers, index + 1) end,
  SetTakeMarker = function(of, index, name, time) change(of.markers, #of.markers + 1, assert(index < 0) and { name, time }) end,
  SetMediaItemTake_Source = function(of, source) change(of, "source", source) end,
  SetMediaTrackInfo_Value = set,
  SetMediaItemInfo_Value = set,
  SetMediaItemTakeInfo_Value = set,
  GetSetMediaTrackInfo_String = text,
  GetSetMediaItemTakeInfo_String = text,
  GetSetMediaItemInfo_String = text,
  Main_OnCommand = function(command) ({ [40047] = nothing, [40639] = duplicate_active_takes })[command]() end,
  TrackList_AdjustWindows = nothing,
  UpdateArrange = nothing,
}

-- End the script, as REAPER does when it defers nothing more or the user stops it.
function terminate()
  for _, step in ipairs(at_exit) do
    step()
  end
  deferred, at_exit = {}, {}
end

-- One turn of REAPER's main loop.
function tick()
  local due = deferred
  deferred = {}
  for _, step in ipairs(due) do
    step()
  end
  assert(not undo_open, "an undo block was left open")
  if #deferred == 0 then
    terminate()
  end
end

for line in io.lines() do
  assert(load(line))()
  state.running, state.tracks, state.item = #deferred > 0, project.tracks, item
  print(json.encode(state))
  io.stdout:flush()
end
