# Usage: tclsh vendor_stubs.tcl TOOL SCRIPT [ARGUMENT ...]
# Runs a script with the tool's commands stubbed. Each stub checks its usage and prints its call, with tabs between words.

# A command, the least and the most arguments that are not options, its switches, and its options that take a value.
set usages(vivado) {
    create_project 1 2 {-force} {-part}
    add_files 1 1 {-norecurse} {-fileset}
    current_fileset 0 0 {} {}
    get_files 1 1 {} {}
    set_property 3 3 {} {}
    update_compile_order 0 0 {} {-fileset}
    close_project 0 0 {} {}
    ipx::package_project 0 0 {-import_files -force} {-root_dir -vendor -library -taxonomy}
    ipx::current_core 0 0 {} {}
    ipx::associate_bus_interfaces 1 1 {} {-busif -clock}
    ipx::create_xgui_files 1 1 {} {}
    ipx::update_checksums 1 1 {} {}
    ipx::check_integrity 1 1 {} {}
    ipx::save_core 1 1 {} {}
}
set usages(platform_designer) {
    set_module_property 2 2 {} {}
    add_fileset 3 4 {} {}
    set_fileset_property 3 3 {} {}
    add_fileset_file 4 5 {} {}
    add_interface 3 4 {} {}
    set_interface_property 3 3 {} {}
    add_interface_port 2 5 {} {}
}
set usages(constraints) {
    get_ports 1 1 {} {}
    create_clock 1 1 {} {-name -period}
    set_input_delay 2 2 {} {-clock}
    set_output_delay 2 2 {} {-clock}
}

proc stub {name least most switches options args} {
    set plain 0
    for {set k 0} {$k < [llength $args]} {incr k} {
        set word [lindex $args $k]
        if {$word in $options} {
            incr k
        } elseif {![string match -* $word]} {
            incr plain
        } elseif {$word ni $switches} {
            error "$name has no option $word"
        }
    }
    if {$plain < $least || $plain > $most} { error "$name takes $least to $most arguments, not $plain" }
    puts [string map {"\n" " "} [join [list $name {*}$args] "\t"]]
    return [expr {[string match get_* $name] ? [lindex $args 0] : $name}]
}

set argv [lassign $argv tool script]
set argc [llength $argv]
namespace eval ipx {}
package provide qsys 16.1
foreach {name least most switches options} $usages($tool) {
    interp alias {} $name {} stub $name $least $most $switches $options
}
source $script
