# Completion of tetraphone for fish.
function __tetraphone_choices
	set -l partial (commandline --current-token --cut-at-cursor)
	set -l before (commandline --current-process --tokenize --cut-at-cursor)
	set -e before[1]
	tetraphone choices -- $before "$partial" 2>/dev/null | string match '*'; or __fish_complete_path "$partial"
end
complete --command tetraphone --no-files --arguments '(__tetraphone_choices)'
