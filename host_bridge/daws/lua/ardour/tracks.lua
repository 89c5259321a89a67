-- The tracks for a track's stems. A tag in their comment finds them again, whatever their names.

local each = require("each")
local regions = require("regions")

local CONTROLS = {
  "gain_control", "trim_control", "pan_azimuth_control", "pan_width_control",
  "pan_elevation_control", "solo_control",
}

local tracks = {}

local function tag(track, source)
  return ("[sepplugin: a stem of track %s, %s"):format(regions.id(track), source and source:lower() .. "]" or "")
end

local function tagged(text)
  local found = {}
  for route in each(Session:get_tracks()) do
    found[#found + 1] = route:comment():find(text, 1, true) and route:to_track() or nil
  end
  return found
end

function tracks.of_stems(track)
  return tagged(tag(track))
end

local function copy_control(from, to)
  if not (from:isnil() or to:isnil()) then
    to:set_value(from:get_value(), PBD.GroupControlDisposition.NoGroup)
    if not from:alist():isnil() and from:alist():size() > 0 then
      regions.copy_curve(from:alist(), to:alist())
      to:set_automation_state(from:automation_state())
    end
  end
end

local function copy_outputs(from, to)
  local audio, names = ARDOUR.DataType("audio"), C.StringVector()
  local _, arguments = Session:engine():get_backend_ports("", audio, ARDOUR.PortFlags.IsInput, names)
  to:output():disconnect_all(nil)
  for index = 0, math.min(from:n_outputs():n_audio(), to:n_outputs():n_audio()) - 1 do
    for name in each(arguments[4]) do
      if from:output():audio(index):connected_to(name) then
        to:output():audio(index):connect(name)
      end
    end
  end
end

-- Yield each send to a bus, and whether it comes after the fader.
local function sends(track)
  local index, after_fader = -1, false
  return function()
    repeat
      index = index + 1
      local processor = track:nth_processor(index)
      if not processor:isnil() then
        after_fader = after_fader or processor:sameinstance(track:amp())
        local send = processor:to_internalsend()
        if not send:isnil() and send:display_to_user() then
          return send, after_fader
        end
      end
    until processor:isnil()
  end
end

local function copy_sends(from, to)
  for send, after_fader in sends(from) do
    if send:active() then
      local senders, placement = ARDOUR.RouteListPtr(), after_fader and "PostFader" or "PreFader"
      senders:push_back(to)
      Session:add_internal_sends(send:target_route(), ARDOUR.Placement[placement], senders)
      for copy in sends(to) do
        if copy:target_route():sameinstance(send:target_route()) then
          copy_control(send:gain_control(), copy:gain_control())
        end
      end
    end
  end
end

local function new_track(model, name, order)
  local has_group, group = pcall(ARDOUR.RouteGroup) -- a later Ardour wants an empty one, not nil
  local made = Session:new_audio_track(
    math.max(model:n_inputs():n_audio(), 1), model:n_outputs():n_audio(), has_group and group or nil,
    1, name, order, ARDOUR.TrackMode.Normal, false, false
  )
  if made:empty() then
    error("Ardour could not add a track.", 0)
  end
  return each(made)() -- a copy: `front` would point into the list
end

-- Return the track for a stem of `track`. A new one has its fader, pan, sends and outputs.
function tracks.for_stem(track, source)
  local stem = tagged(tag(track, source))[1]
  if stem then
    return stem
  end
  local order = track:presentation_info_ptr():order() + #tracks.of_stems(track) + 1
  stem = new_track(track, track:name() .. " " .. source, order)
  stem:set_comment(tag(track, source), nil)
  stem:presentation_info_ptr():set_color(track:presentation_info_ptr():color())
  copy_outputs(track, stem)
  copy_sends(track, stem)
  for _, control in ipairs(CONTROLS) do
    copy_control(track[control](track), stem[control](stem))
  end
  for channel = 0, track:n_inputs():n_audio() - 1 do
    stem:phase_control():set_phase_invert(channel, track:phase_control():inverted(channel))
  end
  for vca in each(Session:vca_manager():vcas()) do
    if track:slaved_to(vca) then
      stem:to_slavable():assign(vca)
    end
  end
  return stem
end

return tracks
