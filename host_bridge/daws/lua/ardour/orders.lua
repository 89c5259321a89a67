-- Actions and hooks run in different interpreters, so an order passes between them as a file.

local setup = require("setup")

local STALE_SECONDS = 60
local UNHEARD_SECONDS = 5

local orders = {}

-- Another Ardour may be running, with another session.
local function path()
  local hash = 0
  for letter in Session:path():gmatch(".") do
    hash = (hash * 31 + letter:byte()) % 0x7fffffff
  end
  return ("%s/sepplugin-%x.order"):format(setup.orders, hash)
end

-- Return the action that was asked for, if any, and how many seconds ago.
local function take()
  local file = io.open(path())
  if file then
    local action, time = file:read("l", "n")
    file:close()
    os.remove(path())
    return action, os.time() - (time or 0)
  end
end

function orders.leave(action)
  if not io then
    error("Ardour keeps this script from files. In Preferences, stop sandboxing all scripts.", 0)
  end
  local unheard, age = take()
  if unheard and age > UNHEARD_SECONDS then
    error("sepplugin's action hook is missing. Quit Ardour, and run 'sepplugin install-host ardour'.", 0)
  end
  local file, problem = io.open(path(), "w")
  if not file then
    error("Can't write " .. problem .. ". Run 'sepplugin install-host ardour' again.", 0)
  end
  file:write(action, "\n", os.time(), "\n")
  file:close()
end

function orders.take()
  local action, age = take()
  return action and age < STALE_SECONDS and action or nil
end

return orders
