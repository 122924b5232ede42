"""An elastic body on a mesh: its weak forms, materials, assembly and fields."""
