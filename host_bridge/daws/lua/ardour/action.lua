-- An Ardour action. Ardour waits for an action to end, so this one only leaves word for the hook.

local orders = require("orders")
local setup = require("setup")

-- Ardour throws away an action that raises an error.
local fine, problem = pcall(orders.leave, setup.action)
if not fine then
  local kind, buttons = LuaDialog.MessageType.Warning, LuaDialog.ButtonType.Close
  LuaDialog.Message("sepplugin", problem, kind, buttons):run()
end
