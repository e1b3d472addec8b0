package field

import (
	"os"
	"regexp"
	"strings"
	"testing"
)

// The assembly is constant time if it is straight-line code of instructions
// whose time is fixed, and computes no address.
func TestAssemblyIsConstantTime(t *testing.T) {
	text, err := os.ReadFile("arith_amd64.s")
	if err != nil {
		t.Fatal(err)
	}
	allowed := regexp.MustCompile(`^(MOVQ|LEAQ|XORL|ADDB|ADCQ|SBBQ|ADCXQ|ADOXQ|MULXQ|IMULQ|CMOVQCC|SETCS|RET|` +
		`VMOVQ|VMOVDQ[AU]|VPBROADCASTQ|VPCMPEQQ|VPADDQ|VPAND|VPOR|VPXOR|VZEROUPPER)$`)
	base := regexp.MustCompile(`\((\w+)[^)]*\)`)
	pointers := map[string]bool{"SP": true, "FP": true, "SB": true}
	for line := range strings.Lines(string(text)) {
		words := strings.Fields(strings.ReplaceAll(line, ",", ""))
		if !strings.HasPrefix(line, "\t") {
			continue
		}
		if !allowed.MatchString(words[0]) {
			t.Errorf("unexpected instruction: %s", line)
		}
		for _, match := range base.FindAllStringSubmatch(line, -1) {
			if !pointers[match[1]] || strings.Contains(match[0], "*") {
				t.Errorf("computed address: %s", line)
			}
		}
		if words[0] == "MULXQ" {
			pointers[words[2]] = false
		}
		pointers[words[len(words)-1]] = strings.Contains(line, "(FP)") && !strings.Contains(line, "index+") || strings.Contains(line, "(SB)")
	}
}
