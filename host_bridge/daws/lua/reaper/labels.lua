-- The project's regions and a take's spectral edits, as labels.

local take_value = reaper.GetMediaItemTakeInfo_Value

local function project_labels(to_source)
  local labels = {}
  while true do
    local found, is_region, start, stop, name = reaper.EnumProjectMarkers(#labels)
    if found == 0 then
      return labels
    end
    stop = is_region and stop or start
    labels[#labels + 1] = { text = name, start = to_source(start), stop = to_source(stop) }
  end
end

-- A spectral edit has no name. It borrows a take marker's, or that of the shortest region over it.
local function edit_name(take, start, stop, regions)
  for index = 0, reaper.GetNumTakeMarkers(take) - 1 do
    local time, name = reaper.GetTakeMarker(take, index)
    if start <= time and time <= stop and name ~= "" then
      return name
    end
  end
  local middle, name, shortest = (start + stop) / 2, "marked", math.huge
  for _, region in ipairs(regions) do
    local length = region.stop - region.start
    local over = region.start < middle and middle < region.stop
    if over and region.text ~= "" and length < shortest then
      name, shortest = region.text, length
    end
  end
  return name
end

-- Only keys that read are used here: merely reading an ADD or DEL key would change the take.
local function spectral_edits(take, regions)
  local edits = {}
  for index = 0, math.floor(take_value(take, "IP_SPECEDIT:CNT")) - 1 do
    local function value(kind, key)
      return take_value(take, kind .. "_SPECEDIT:" .. index .. ":" .. key)
    end
    local function edge(side, outermost)
      local hertz = value("F", side .. "_FREQ:0")
      for point = 1, math.floor(value("I", side .. "_CNT")) - 1 do
        hertz = outermost(hertz, value("F", side .. "_FREQ:" .. point))
      end
      return hertz
    end
    local start = value("D", "POSITION")
    local stop = start + value("D", "LENGTH")
    edits[index + 1] = {
      text = edit_name(take, start, stop, regions),
      start = start,
      stop = stop,
      low = edge("BOTFREQ", math.min),
      high = edge("TOPFREQ", math.max),
    }
  end
  return edits
end

-- Return the labels in the time of the take's file, in which its source begins at `section`.
return function(take, to_source, section)
  local labels = project_labels(to_source)
  for _, edit in ipairs(spectral_edits(take, labels)) do
    labels[#labels + 1] = edit
  end
  for _, label in ipairs(labels) do
    label.start, label.stop = section + label.start, section + label.stop
  end
  return labels
end
