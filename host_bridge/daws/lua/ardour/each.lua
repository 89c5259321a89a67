-- Iterate over one of Ardour's lists. Its own iterator doesn't keep the list from being collected,
-- which would crash Ardour in the middle of the loop.
return function(list)
  local following = list:iter()
  return function()
    if list then
      return following()
    end
  end
end
