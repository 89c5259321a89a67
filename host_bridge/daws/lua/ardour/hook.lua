-- The hook that Ardour calls ten times a second. It takes the actions' orders, and waits for their
-- results with no window, so that the musician can play and edit meanwhile.

local Request = require("exchange")
local orders = require("orders")
local place = require("placing")
local selection = require("selection")

local runs, busy = {}, false -- a run is the list of jobs that one action began

local function show(text, kind, buttons)
  return LuaDialog.Message("sepplugin", text, LuaDialog.MessageType[kind], LuaDialog.ButtonType[buttons]):run()
end

local function launch(command)
  os.forkexec(table.unpack(command))
end

-- Return the place in `runs` of the one that has any of `clips`.
local function under_way(clips)
  for number, jobs in ipairs(runs) do
    for _, job in ipairs(jobs) do
      for _, clip in ipairs(clips) do
        if clip.id == job.clip.id and jobs.session == Session:path() then
          return number
        end
      end
    end
  end
end

local function begin(action)
  local clips = selection.clips()
  local earlier = under_way(clips)
  if earlier then
    if show("sepplugin still has this region. Cancel that job?", "Question", "Yes_No") == LuaDialog.Response.Yes then
      Request.close_all(table.remove(runs, earlier))
    end
    return
  end
  if action == "bleed" then
    clips = Request.with_bleed(clips)
  end
  local jobs = {}
  for number, clip in ipairs(clips) do
    jobs[number] = { clip = clip, name = clip.name, request = Request.new(clip, action, launch) }
  end
  jobs.session = Session:path()
  runs[#runs + 1] = jobs
  print("sepplugin: started. You can go on working.")
end

-- Say whether a take or an edit is under way. Ardour 7 doesn't count the edit's commands.
local function occupied()
  local commands = Session:collected_undo_commands()
  return Session:actively_recording() or commands and commands ~= 0
end

local function tick()
  local action = orders.take()
  if action then
    begin(action)
  end
  for number, jobs in ipairs(runs) do
    if not Request.poll_all(jobs) and jobs.session == Session:path() and not occupied() then
      table.remove(runs, number)
      place(jobs)
      return print("sepplugin: " .. Request.report(jobs))
    end
  end
end

-- Ardour throws away a hook that raises an error, and calls it again during a dialog or an import.
return function(signal)
  if signal == LuaSignal.LuaTimerDS and io and not busy then
    busy = true
    local fine, problem = pcall(tick)
    if not fine then
      show(tostring(problem), "Warning", "Close")
    end
    busy = false
  end
end
