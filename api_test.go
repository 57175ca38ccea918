package hashindex

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/hashindex/hashindex/testkit"
)

func TestTheAPIIsKept(t *testing.T) {
	const format = `{{if ne .Name "main"}}{{range .GoFiles}}{{$.ImportPath}} {{$.Dir}}/{{.}}{{"\n"}}{{end}}{{end}}`
	files, err := exec.Command("go", "list", "-f", format, "./...").Output()
	if err != nil {
		t.Fatal(err)
	}
	packages := map[string][]*ast.File{}
	for line := range strings.Lines(string(files)) {
		pkg, path, _ := strings.Cut(strings.TrimSpace(line), " ")
		if pkg == "" || !released(strings.TrimPrefix(pkg, module)) {
			continue
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.SkipObjectResolution)
		if err != nil {
			t.Fatal(err)
		}
		packages[pkg] = append(packages[pkg], file)
	}
	var offered []string
	for pkg, files := range packages {
		outer := embedders(files)
		for _, file := range files {
			for _, feature := range features(file, outer) {
				offered = append(offered, strings.TrimPrefix(pkg, module)+": "+feature)
			}
		}
	}
	testkit.Promised(t, "api.txt", offered)
}

// released reports whether a package is for users, and so keeps its names.
func released(pkg string) bool {
	return !strings.Contains(pkg, "internal/") && !within(pkg, "testkit", "experiment")
}

// embedders returns the exported structs that embed each unexported type, and so offer its methods.
func embedders(files []*ast.File) map[string][]string {
	outer := map[string][]string{}
	for _, file := range files {
		for node := range ast.Preorder(file) {
			spec, ok := node.(*ast.TypeSpec)
			if !ok || !spec.Name.IsExported() {
				continue
			}
			if structure, ok := spec.Type.(*ast.StructType); ok {
				for _, f := range structure.Fields.List {
					if inner := typeName(f.Type); f.Names == nil && !ast.IsExported(inner) {
						outer[inner] = append(outer[inner], spec.Name.Name)
					}
				}
			}
		}
	}
	return outer
}

// typeName returns the name of a type, without its star, package or arguments.
func typeName(kind ast.Expr) string {
	name, _, _ := strings.Cut(types.ExprString(kind), "[")
	return name[strings.LastIndexAny(name, "*.")+1:]
}

// features returns a line for each exported name and field of a file. An
// interface is one line, since a new method breaks those who implement it.
func features(file *ast.File, outer map[string][]string) (lines []string) {
	ast.Inspect(file, forgetParameterNames)
	for _, decl := range file.Decls {
		switch decl := decl.(type) {
		case *ast.FuncDecl:
			if !decl.Name.IsExported() {
				continue
			}
			signature := decl.Name.Name + typeParameters(decl.Type.TypeParams) + strings.TrimPrefix(types.ExprString(decl.Type), "func")
			if decl.Recv == nil {
				lines = append(lines, "func "+signature)
				continue
			}
			receiver, name := types.ExprString(decl.Recv.List[0].Type), typeName(decl.Recv.List[0].Type)
			if ast.IsExported(name) {
				lines = append(lines, "func ("+receiver+") "+signature)
			}
			for _, embedder := range outer[name] {
				lines = append(lines, "func (*"+embedder+strings.TrimLeft(receiver, "*")[len(name):]+") "+signature)
			}
		case *ast.GenDecl:
			lines = append(lines, declared(decl)...)
		}
	}
	return lines
}

var countsUp = regexp.MustCompile(`\biota\b`)

func declared(decl *ast.GenDecl) (lines []string) {
	var counted string // the type and value that a constant with no value repeats
	for i, spec := range decl.Specs {
		switch spec := spec.(type) {
		case *ast.TypeSpec:
			if spec.Name.IsExported() {
				lines = append(lines, typeFeatures(spec)...)
			}
		case *ast.ValueSpec:
			if spec.Values != nil {
				counted = ""
				if spec.Type != nil { // so one of a set, whose value users may have stored
					counted = " " + types.ExprString(spec.Type) + " = " + types.ExprString(spec.Values[0])
				}
			}
			for _, name := range spec.Names {
				if name.IsExported() {
					lines = append(lines, decl.Tok.String()+" "+name.Name+countsUp.ReplaceAllString(counted, strconv.Itoa(i)))
				}
			}
		}
	}
	return lines
}

func typeFeatures(spec *ast.TypeSpec) []string {
	head := "type " + spec.Name.Name + typeParameters(spec.TypeParams) + " "
	structure, ok := spec.Type.(*ast.StructType)
	if !ok {
		return []string{head + types.ExprString(spec.Type)}
	}
	lines := []string{head + "struct"}
	for _, f := range structure.Fields.List {
		kind := types.ExprString(f.Type)
		if f.Tag != nil {
			kind += " " + f.Tag.Value
		}
		if f.Names == nil && ast.IsExported(typeName(f.Type)) {
			lines = append(lines, "field "+spec.Name.Name+" embeds "+kind)
		}
		for _, name := range f.Names {
			if name.IsExported() {
				lines = append(lines, "field "+spec.Name.Name+"."+name.Name+" "+kind)
			}
		}
	}
	return lines
}

func typeParameters(list *ast.FieldList) string {
	if list == nil {
		return ""
	}
	return "[" + strings.Trim(strings.TrimPrefix(types.ExprString(&ast.FuncType{Params: list}), "func"), "()") + "]"
}

// forgetParameterNames leaves only the types in a signature: callers see no more.
func forgetParameterNames(node ast.Node) bool {
	signature, ok := node.(*ast.FuncType)
	if !ok {
		return true
	}
	for _, list := range []*ast.FieldList{signature.Params, signature.Results} {
		if list == nil {
			continue
		}
		var unnamed []*ast.Field
		for _, f := range list.List {
			for range max(len(f.Names), 1) {
				unnamed = append(unnamed, &ast.Field{Type: f.Type})
			}
		}
		list.List = unnamed
	}
	return true
}
