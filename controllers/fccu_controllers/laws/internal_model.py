"""The model that a law carries: a plant file of its own, which need not match the real plant."""

from fccu_controllers.law import Setup
from fccu_simulator.config.plant import LoadedPlant, load_plant
from fccu_simulator.errors import check_names
from fccu_simulator.files.loading import locate
from fccu_simulator.files.schema import within


def load_model(source: str, setup: Setup) -> LoadedPlant:
    """Load the plant that a controller file names, and check that it has the law's inputs and outputs."""
    with within("model"):
        plant = load_plant(locate("plant", source, beside=setup.file))
    model = plant.model
    inputs = [
        tag.short
        for tag in (*model.model_inputs, *(view.tag for view in model.views))
        if tag.group == "Inputs"
    ]
    check_names("model", "input", setup.inputs, inputs)
    check_names("model", "measurement", setup.outputs, [tag.short for tag in model.measurements])
    return plant
