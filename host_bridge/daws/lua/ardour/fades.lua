-- A region's fades. Lua can set their length and shape, but only the session's file tells them.

local LEAST_SAMPLES, MOST_SAMPLES = 64, 1 << 18

local fades = {}

-- Return the session as XML. This is the backup that Ardour itself writes every few minutes.
function fades.session_text()
  Session:save_state("", true, false, false, false, false)
  local name = Session:snap_name():gsub("[/\\]", "_") .. ".pending"
  local path = ARDOUR.LuaAPI.build_filename(Session:path(), name)
  if not ARDOUR.LuaAPI.file_test(path, ARDOUR.LuaAPI.FileTest.Exists) then
    error("Ardour can't write to the session's folder, so the region's fades can't be read.", 0)
  end
  return ARDOUR.LuaAPI.file_get_contents(path)
end

-- A shape is stored as points, and each shape has its own number of them, but for two.
local function shape_of(points)
  local shapes = ARDOUR.FadeShape
  if #points <= 2 then
    return shapes.FadeLinear
  elseif #points < 20 then
    return shapes.FadeSymmetric
  elseif #points == 33 then
    return shapes.FadeConstantPower
  end
  return points[#points // 2].gain < 0.06 and shapes.FadeFast or shapes.FadeSlow
end

local function on_whole_samples(points, stretch)
  for _, point in ipairs(points) do
    local time = point.time * stretch
    if math.abs(time - math.floor(time + 0.5)) > 0.01 then
      return false
    end
  end
  return true
end

-- Choosing a shape puts its points on whole samples, and dragging the fade stretches them from
-- there. Return the length that the fade had then.
local function drawn_at(points, length)
  if not on_whole_samples(points, 1) then
    for samples = LEAST_SAMPLES, MOST_SAMPLES do
      if on_whole_samples(points, samples / length) then
        return samples
      end
    end
  end
  return length
end

local function parse(events)
  local points, ticks = {}, Temporal.superclock_ticks_per_second() / Session:nominal_sample_rate()
  for time, gain in events:gmatch("a(%d+)%s+(%S+)") do
    points[#points + 1] = { time = tonumber(time) / ticks, gain = tonumber(gain) }
  end
  if #points < 2 then
    return nil
  end
  local length = math.floor(points[#points].time + 0.5)
  return { shape = shape_of(points), length = length, drawn_at = drawn_at(points, length) }
end

-- Return the fades `in` and `out` of the region `id`. A default one is left out.
function fades.read(text, id)
  local _, start = text:find('<Region [^>]- id="' .. id .. '"')
  local region = start and text:match("^(.-)</Region>", start) or ""
  return {
    ["in"] = parse(region:match("<FadeIn>(.-)</FadeIn>") or ""),
    out = parse(region:match("<FadeOut>(.-)</FadeOut>") or ""),
  }
end

function fades.set(audio, side, fade)
  local set_length = audio["set_fade_" .. side .. "_length"]
  set_length(audio, fade.drawn_at)
  audio["set_fade_" .. side .. "_shape"](audio, fade.shape)
  set_length(audio, fade.length)
end

return fades
