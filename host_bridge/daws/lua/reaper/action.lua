-- A REAPER action: send the selected items, wait with the window alive, and place the results.

local Request = require("exchange")
local clips = require("clips")
local place = require("placing")
local selection = require("selection")
local setup = require("setup")

-- Only the paths of sepplugin's own installation are ever part of this command line.
local function launch(command)
  reaper.ExecProcess('"' .. table.concat(command, '" "') .. '"', -1)
end

-- Run `step` soon, with REAPER's window alive meanwhile, and show what goes wrong in it.
local function later(step)
  reaper.defer(function()
    local fine, problem = pcall(step)
    if not fine then
      reaper.Help_Set("", false)
      reaper.ShowMessageBox(problem, "sepplugin", 0)
    end
  end)
end

-- Set a field of a job. What goes wrong is kept to be told at the end, and stops no other item.
local function attempt(job, field, step, ...)
  local fine, value = pcall(step, ...)
  job[fine and field or "problem"] = value
end

local function selected_jobs()
  local items, found, jobs = selection.items(setup.takes), {}, {}
  for _, job in ipairs(items) do
    attempt(job, "clip", clips.describe, job.item, job.take, job.from, job.to)
    found[#found + 1] = job.clip
  end
  if setup.action == "bleed" and #found > 0 then
    Request.with_bleed(found)
  end
  for _, job in ipairs(items) do
    if job.problem then
      jobs[#jobs + 1] = job
    elseif setup.action ~= "bleed" or #job.clip.bleed > 0 then
      jobs[#jobs + 1] = job
      attempt(job, "request", Request.new, job.clip, setup.action, launch)
    end
  end
  return jobs
end

later(function()
  local project, jobs = reaper.EnumProjects(-1), selected_jobs()
  reaper.atexit(function()
    Request.close_all(jobs)
  end)

  local function check()
    local status = Request.poll_all(jobs)
    local away = reaper.EnumProjects(-1) ~= project and reaper.ValidatePtr(project, "ReaProject*")
    if status then
      reaper.Help_Set("sepplugin: " .. status, false)
    end
    if status or away then
      return later(check)
    end
    place(jobs)
    reaper.Help_Set("sepplugin: " .. Request.report(jobs), false)
  end
  check()
end)
