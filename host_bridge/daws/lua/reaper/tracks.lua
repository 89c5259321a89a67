-- The tracks for a track's stems. A tag finds them again, whatever their names.

local TAG = "P_EXT:sepplugin"
local SETTINGS = {
  "D_VOL", "D_PAN", "D_WIDTH", "D_DUALPANL", "D_DUALPANR", "I_PANMODE", "D_PANLAW", "B_PHASE",
  "I_SOLO", "B_MAINSEND", "C_MAINSEND_OFFS", "I_NCHAN", "I_AUTOMODE", "I_CUSTOMCOLOR",
}
local SEND_SETTINGS = {
  "B_MUTE", "B_PHASE", "B_MONO", "D_VOL", "D_PAN", "D_PANLAW", "I_SENDMODE", "I_SRCCHAN", "I_DSTCHAN",
}
local ENVELOPES = {
  "<VOLENV", "<VOLENV2", "<VOLENV3", "<PANENV", "<PANENV2", "<WIDTHENV", "<WIDTHENV2", "<MUTEENV",
}
local TO_TRACK, TO_HARDWARE = 0, 1

local value, set_value = reaper.GetMediaTrackInfo_Value, reaper.SetMediaTrackInfo_Value

local tracks = {}

local function text(track, key)
  return (select(2, reaper.GetSetMediaTrackInfo_String(track, key, "", false)))
end

local function is_stem_of(track, other)
  return other and text(other, TAG):match("^%S+") == reaper.GetTrackGUID(track)
end

function tracks.of_stems(track)
  local found = {}
  for index = 0, reaper.CountTracks(0) - 1 do
    local other = reaper.GetTrack(0, index)
    found[#found + 1] = is_stem_of(track, other) and other or nil
  end
  return found
end

-- Insert a track in the same folder as `track`, after its children and its stems. If the track
-- before it has closed that folder, the new one does so instead.
local function insert_after(track)
  local index, last = math.floor(value(track, "IP_TRACKNUMBER")), track
  local depth = value(track, "I_FOLDERDEPTH")
  while index < reaper.CountTracks(0) and (depth > 0 or depth == 0 and is_stem_of(track, reaper.GetTrack(0, index))) do
    last, index = reaper.GetTrack(0, index), index + 1
    depth = depth + value(last, "I_FOLDERDEPTH")
  end
  local own = value(last, "I_FOLDERDEPTH")
  reaper.InsertTrackAtIndex(index, false)
  local new = reaper.GetTrack(0, index)
  set_value(last, "I_FOLDERDEPTH", own - depth)
  set_value(new, "I_FOLDERDEPTH", math.min(depth, 0))
  return new
end

local function copy_sends(from, to, kind)
  for send = 0, reaper.GetTrackNumSends(from, kind) - 1 do
    local target = kind == TO_TRACK and reaper.GetTrackSendInfo_Value(from, kind, send, "P_DESTTRACK") or nil
    local copy = reaper.CreateTrackSend(to, target)
    for _, key in ipairs(SEND_SETTINGS) do
      reaper.SetTrackSendInfo_Value(to, kind, copy, key, reaper.GetTrackSendInfo_Value(from, kind, send, key))
    end
  end
end

local function copy_envelopes(from, to)
  for _, name in ipairs(ENVELOPES) do
    local old, new = reaper.GetTrackEnvelopeByChunkName(from, name), reaper.GetTrackEnvelopeByChunkName(to, name)
    if old and new and reaper.CountEnvelopePoints(old) > 0 then
      local _, state = reaper.GetEnvelopeStateChunk(old, "", false)
      reaper.SetEnvelopeStateChunk(new, (state:gsub("\nEGUID [^\n]*", "")), false)
    end
  end
end

-- Return the track for a stem of `track`. A new one has its folder, fader, pan and sends.
function tracks.for_stem(track, source)
  local tag = reaper.GetTrackGUID(track) .. " " .. source:lower()
  for _, stem in ipairs(tracks.of_stems(track)) do
    if text(stem, TAG) == tag then
      return stem
    end
  end
  local stem, name = insert_after(track), text(track, "P_NAME")
  reaper.GetSetMediaTrackInfo_String(stem, TAG, tag, true)
  reaper.GetSetMediaTrackInfo_String(stem, "P_NAME", name == "" and source or name .. " " .. source, true)
  for _, key in ipairs(SETTINGS) do
    set_value(stem, key, value(track, key))
  end
  copy_sends(track, stem, TO_TRACK)
  copy_sends(track, stem, TO_HARDWARE)
  copy_envelopes(track, stem)
  return stem
end

return tracks
