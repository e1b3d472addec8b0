#compdef tetraphone
# Completion of tetraphone for zsh.
_tetraphone() {
	local -a choices
	choices=(${(f)"$(tetraphone choices -- "${(@)words[2,CURRENT]}" 2>/dev/null)"})
	compadd -a choices || _files
}
if [[ $funcstack[1] == _tetraphone ]]; then _tetraphone "$@"; else compdef _tetraphone tetraphone; fi
