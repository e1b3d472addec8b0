// Command apisnapshot writes the API of each public package of the module in the
// working folder, as apidiff reads it. Unlike "apidiff -w", it leaves out the
// paths of the machine that it runs on.
//
//	apisnapshot FOLDER
package main

import (
	"bytes"
	"errors"
	"go/token"
	"log"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/tools/go/gcexportdata"
	"golang.org/x/tools/go/packages"
)

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: apisnapshot FOLDER")
	}
	if err := writeAll(os.Args[1]); err != nil {
		log.Fatal(err)
	}
}

func writeAll(folder string) error {
	const mode = packages.NeedName | packages.NeedTypes | packages.NeedImports | packages.NeedDeps | packages.NeedModule
	all, err := packages.Load(&packages.Config{Mode: mode}, "./...")
	if err != nil {
		return err
	}
	if packages.PrintErrors(all) > 0 || len(all) == 0 {
		return errors.New("the packages do not load; run this at the top of a module that builds")
	}
	if err := os.MkdirAll(folder, 0o777); err != nil {
		return err
	}
	for _, p := range all {
		if !isPublic(p) {
			continue
		}
		if err := write(folder, p); err != nil {
			return err
		}
	}
	return nil
}

func isPublic(p *packages.Package) bool {
	return p.Name != "main" && !strings.Contains(p.PkgPath+"/", "/internal/") && slices.ContainsFunc(p.Types.Scope().Names(), token.IsExported)
}

func write(folder string, p *packages.Package) error {
	data := bytes.NewBufferString(p.PkgPath + "\n")
	if err := gcexportdata.Write(data, token.NewFileSet(), p.Types); err != nil { // an empty file set has no paths
		return err
	}
	name := strings.ReplaceAll(strings.TrimPrefix(p.PkgPath, p.Module.Path+"/"), "/", "-")
	return os.WriteFile(filepath.Join(folder, name+".export"), data.Bytes(), 0o666)
}
