# Completion of tetraphone for bash.
_tetraphone() {
	local IFS=$'\n'
	# shellcheck disable=SC2207 # the bash of macOS has no mapfile, and no choice is a pattern
	COMPREPLY=($(tetraphone choices -- "${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null))
}
complete -o default -F _tetraphone tetraphone
